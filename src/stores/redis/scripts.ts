// Every command is a script: it is atomic, the same on each driver, and goes to the primary. A
// client may serve a plain GET from a replica or a cache, with a spent token.
//
// A full Redis refuses a script's SET or HSET only if that is the script's first write.
import { PAGE_SIZE } from '../database.js'
import { ABANDONED_LOCK_MS } from '../lease-lock.js'
import { UNCONFIRMED } from '../lock-watch.js'

export const GET = "return redis.call('GET', KEYS[1])"
export const DEL = "return redis.call('DEL', KEYS[1])"
export const SET = "return redis.call('SET', KEYS[1], unpack(ARGV))"

// Takes the expected and the next text, each behind a "=" or empty for none, then SET's options.
// Text that gets shorter is written even to a full Redis, as that is how one browser of several
// signs out.
export const COMPARE_AND_SET = `
local held = redis.call('GET', KEYS[1])
if (held and '=' .. held or '') ~= ARGV[1] then return 0 end
if ARGV[2] == '' then
  redis.call('DEL', KEYS[1])
  return 1
end
if ARGV[3] == 'PX' and #ARGV[2] < #ARGV[1] then redis.call('PEXPIRE', KEYS[1], ARGV[4]) end
redis.call('SET', KEYS[1], string.sub(ARGV[2], 2), unpack(ARGV, 3))
return 1`

/** The key as the server sees it, behind any prefix that the client adds. */
export const WHOLE_KEY = 'return KEYS[1]'
export const SCAN = `return redis.call('SCAN', ARGV[1], 'MATCH', ARGV[2], 'COUNT', ${PAGE_SIZE})`

// Every look is a write, whatever `mustWrite` says, as that costs little here.
// Redis 7 can tell beforehand that an ACL would leave a lock that nobody can renew or release.
export const CLAIM = `
if redis.acl_check_cmd then
  local calls = {{'HSET', KEYS[1], 'owner', ''}, {'PEXPIRE', KEYS[1], '1'}, {'DEL', KEYS[1]}}
  for _, call in ipairs(calls) do
    if not redis.acl_check_cmd(unpack(call)) then
      return redis.error_reply('NOPERM for ' .. call[1])
    end
  end
end
local held = redis.call('HMGET', KEYS[1], 'owner', 'renewals')
local mark = held[1] and held[1] .. ' ' .. held[2]
if mark and mark ~= ARGV[2] then
  redis.call('HSET', KEYS[1], 'owner', held[1])
  return mark
end
redis.call('HSET', KEYS[1], 'owner', ARGV[1], 'renewals', ${UNCONFIRMED})
redis.call('PEXPIRE', KEYS[1], ${ABANDONED_LOCK_MS})
return ARGV[1] .. ' ${UNCONFIRMED}'`

// Only the commands of CLAIM, so whoever may take a lock may keep it.
// PEXPIRE is first, so a full Redis renews.
export const RENEW = `
local held = redis.call('HMGET', KEYS[1], 'owner', 'renewals')
if held[1] ~= ARGV[1] then return 0 end
redis.call('PEXPIRE', KEYS[1], ${ABANDONED_LOCK_MS})
redis.call('HSET', KEYS[1], 'renewals', held[2] + 1)
return 1`

export const RELEASE = `
if redis.call('HMGET', KEYS[1], 'owner')[1] ~= ARGV[1] then return 0 end
return redis.call('DEL', KEYS[1])`
