// The parts of the two drivers that we use. They differ only in how a script gets its arguments.
import { OAuthError } from '../../errors.js'

interface KeyCommands {
  set(key: string, value: string): Promise<unknown>
  del(key: string): Promise<unknown>
}

interface NodeRedis extends KeyCommands {
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>
}

interface IoRedis extends KeyCommands {
  defineCommand: unknown
  eval(script: string, keyCount: number, ...keysAndArguments: string[]): Promise<unknown>
}

/** A client or cluster of `redis` or `ioredis`. */
export type RedisClient = NodeRedis | IoRedis

export function checkClient(client: RedisClient): void {
  if ((['set', 'del', 'eval'] as const).every((method) => typeof client?.[method] === 'function')) return
  const message =
    'redisStores() takes a client of the redis or ioredis package. If you have a promise of one, await it.'
  throw new OAuthError('config_invalid', message)
}

/** Every script has one key, so that Redis Cluster can route it. */
export function runScript(client: RedisClient, script: string, key: string, ...args: string[]): Promise<unknown> {
  return 'defineCommand' in client
    ? client.eval(script, 1, key, ...args)
    : client.eval(script, { keys: [key], arguments: args })
}
