import type { Commands, Page, Texts } from '../database.js'
import { primariesOf, type RedisClient, runScript } from './client.js'
import {
  CLAIM,
  COMPARE_AND_SET,
  DEL,
  GET,
  RELEASE,
  RENEW,
  SCAN,
  SET,
  WHOLE_KEY,
} from './scripts.js'

// Replies go through String() and Number(), as a client can be set up to give buffers or strings.
export function redisCommands(client: RedisClient): Commands {
  const run = (script: string, key: string, ...args: string[]) =>
    runScript(client, script, [key], args)
  const expiry = (ttlMs: number | undefined): string[] =>
    ttlMs === undefined ? [] : ['PX', String(ttlMs)]
  const optional = (text: string | undefined): string => (text === undefined ? '' : `=${text}`)
  const get = async (key: string) => (await run(GET, key))?.toString()
  const change = async (
    key: string,
    expected: string | undefined,
    next: string | undefined,
    options: string[],
  ) => Number(await run(COMPARE_AND_SET, key, optional(expected), optional(next), ...options)) === 1

  /** A cursor is the number of a primary, and SCAN's cursor on it. */
  async function list(scope: string, cursor = '0 0'): Promise<Page> {
    const [node, position] = cursor.split(' ') as [string, string]
    const wholeScope = String(await run(WHOLE_KEY, scope))
    const primaries = await primariesOf(client)
    const pattern = `${wholeScope.replace(/[\\*?[\]]/g, '\\$&')}*`
    const reply = await runScript(
      primaries[Number(node)] as RedisClient,
      SCAN,
      [],
      [position, pattern],
    )
    const [next, found] = reply as [unknown, unknown[]]
    const keys = found.map((key) => scope + String(key).slice(wholeScope.length))
    if (String(next) !== '0') return { keys, cursor: `${node} ${next}` }
    return {
      keys,
      cursor: Number(node) + 1 < primaries.length ? `${Number(node) + 1} 0` : undefined,
    }
  }

  const texts: Texts = {
    get,
    set: (key, text, ttlMs) => run(SET, key, text, ...expiry(ttlMs)),
    del: (key) => run(DEL, key),
    compareAndSet: (key, expected, next, ttlMs) => change(key, expected, next, expiry(ttlMs)),
    list,
    async getMany(keys) {
      const found = await Promise.all(keys.map(async (key) => [key, await get(key)]))
      return found.filter((entry): entry is [string, string] => entry[1] !== undefined)
    },
    async changeMany(changes) {
      const made = await Promise.all(
        changes.map(({ key, expected, next }) => change(key, expected, next, ['KEEPTTL'])),
      )
      return made.filter(Boolean).length
    },
  }
  return {
    lasting: texts,
    expiring: texts,
    lock: {
      claim: async (key, owner, look) => String(await run(CLAIM, key, owner, look.staleMark)),
      renew: async (key, owner) => Number(await run(RENEW, key, owner)) === 1,
      release: (key, owner) => run(RELEASE, key, owner),
    },
  }
}
