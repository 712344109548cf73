import type { Change, Commands, Page, Texts } from '../database.js'
import { primariesOf, type RedisClient, runScript } from './client.js'
import * as scripts from './scripts.js'

// Replies go through String() and Number(), as a client can be set up to give buffers or strings.
export function redisCommands(client: RedisClient): Commands {
  const run = (script: string, key: string, ...args: string[]) =>
    runScript(client, script, [key], args)
  const expiry = (ttlMs: number | undefined): string[] =>
    ttlMs === undefined ? [] : ['PX', String(ttlMs)]
  const optional = (text: string | undefined): string => (text === undefined ? '' : `=${text}`)
  const get = async (key: string) => (await run(scripts.GET, key))?.toString()

  async function change(
    key: string,
    expected: string | undefined,
    next: string | undefined,
    options: string[],
  ): Promise<boolean> {
    const args = [optional(expected), optional(next), ...options]
    const reply = await run(scripts.COMPARE_AND_SET, key, ...args)
    return Number(reply) === 1
  }

  /** A cursor is the number of a primary, and SCAN's cursor on it. */
  async function list(scope: string, cursor = '0 0'): Promise<Page> {
    const [node, position] = cursor.split(' ') as [string, string]
    const wholeScope = String(await run(scripts.WHOLE_KEY, scope))
    const primaries = await primariesOf(client)
    const pattern = `${wholeScope.replace(/[\\*?[\]]/g, '\\$&')}*`
    const primary = primaries[Number(node)] as RedisClient
    const reply = await runScript(primary, scripts.SCAN, [], [position, pattern])
    const [next, found] = reply as [unknown, unknown[]]
    const keys = found.map((key) => scope + String(key).slice(wholeScope.length))
    if (String(next) !== '0') return { keys, cursor: `${node} ${next}` }
    const nextNode = Number(node) + 1
    return { keys, cursor: nextNode < primaries.length ? `${nextNode} 0` : undefined }
  }

  const texts: Texts = {
    get,
    set: (key, text, ttlMs) => run(scripts.SET, key, text, ...expiry(ttlMs)),
    del: (key) => run(scripts.DEL, key),
    compareAndSet: (key, expected, next, ttlMs) => change(key, expected, next, expiry(ttlMs)),
    list,
    async getMany(keys) {
      const found = await Promise.all(keys.map(async (key) => [key, await get(key)]))
      return found.filter((entry): entry is [string, string] => entry[1] !== undefined)
    },
    async changeMany(changes) {
      const make = ({ key, expected, next }: Change) => change(key, expected, next, ['KEEPTTL'])
      const made = await Promise.all(changes.map(make))
      return made.filter(Boolean).length
    },
  }
  return {
    lasting: texts,
    expiring: texts,
    sweeping: texts,
    lock: {
      claim: (key, owner, { staleMark }) => run(scripts.CLAIM, key, owner, staleMark).then(String),
      renew: async (key, owner) => Number(await run(scripts.RENEW, key, owner)) === 1,
      release: (key, owner) => run(scripts.RELEASE, key, owner),
    },
  }
}
