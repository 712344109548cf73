import { type DatabaseOptions, settingsOf } from '../database-options.js'
import { type DatabaseStores, databaseStores } from '../database-stores.js'
import { checkedClient, type RedisClient } from './client.js'
import { redisCommands } from './commands.js'

export type { DatabaseOptions, DatabaseStores, RedisClient }

/**
 * Stores and a lock on the app's `redis` or `ioredis` client, which it never opens or closes. The
 * HTTP client `@upstash/redis` is refused with `config_invalid`.
 *
 * @example
 * ```ts
 * // `redis` is a connected client, with a listener for "error".
 * const auth = createAuth({ origin: 'https://app.example.com', stores: redisStores(redis) })
 * ```
 */
export function redisStores(client: RedisClient, options?: DatabaseOptions): DatabaseStores {
  const commands = redisCommands(checkedClient(client))
  return databaseStores({ name: 'Redis', commands: () => commands }, settingsOf(options))
}
