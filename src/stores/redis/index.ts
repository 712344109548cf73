import { type DatabaseOptions, settingsOf } from '../database-options.js'
import { type DatabaseStores, databaseStores } from '../database-stores.js'
import { checkedClient, type RedisClient } from './client.js'
import { redisCommands } from './commands.js'

export type { DatabaseOptions, DatabaseStores, RedisClient }

/** Stores and a lock on the app's `redis` or `ioredis` client, which it never opens or closes. */
export function redisStores(client: RedisClient, options?: DatabaseOptions): DatabaseStores {
  const commands = redisCommands(checkedClient(client))
  return databaseStores({ name: 'Redis', commands: () => commands }, settingsOf(options))
}
