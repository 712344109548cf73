import { PENDING_SIGN_IN_MS } from '../../host/stores.js'
import type { Commands, Records } from '../database-stores.js'
import { ABANDONED_LOCK_MS } from '../lease-lock.js'
import { checkClient, type RedisClient, runScript } from './client.js'

// A script goes to the primary. A client may answer a plain GET from a replica or a cache, with a spent token.
const GET = "return redis.call('GET', KEYS[1])"

// A script, because the drivers and their versions each spell SET's options differently.
const SET_STATE = `return redis.call('SET', KEYS[1], ARGV[1], 'PX', ${PENDING_SIGN_IN_MS})`

const CLAIM = `
local held = redis.call('HMGET', KEYS[1], 'owner', 'renewals')
local mark = held[1] and held[1] .. ' ' .. held[2]
if mark and mark ~= ARGV[2] then return mark end
redis.call('HSET', KEYS[1], 'owner', ARGV[1], 'renewals', 0)
redis.call('PEXPIRE', KEYS[1], ${ABANDONED_LOCK_MS})
return ARGV[1] .. ' 0'`

const RENEW = `
if redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then return 0 end
redis.call('HINCRBY', KEYS[1], 'renewals', 1)
return redis.call('PEXPIRE', KEYS[1], ${ABANDONED_LOCK_MS})`

const RELEASE = `
if redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then return 0 end
return redis.call('DEL', KEYS[1])`

// Replies go through String() and Number(), as a client can be set up to give buffers or strings.
export function redisCommands(client: RedisClient): Commands {
  checkClient(client)
  const session: Records = {
    get: async (key) => (await runScript(client, GET, key))?.toString(),
    set: (key, text) => client.set(key, text),
    del: (key) => client.del(key),
  }
  return {
    session,
    state: { ...session, set: (key, text) => runScript(client, SET_STATE, key, text) },
    lock: {
      claim: async (key, owner, staleMark) => String(await runScript(client, CLAIM, key, owner, staleMark)),
      renew: async (key, owner) => Number(await runScript(client, RENEW, key, owner)) === 1,
      release: (key, owner) => runScript(client, RELEASE, key, owner),
    },
  }
}
