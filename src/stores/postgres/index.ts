import { type DatabaseOptions, type DatabaseStores, databaseStores, settingsOf } from '../database-stores.js'
import { postgresCommands } from './commands.js'
import { checkPool, type PostgresPool, queryOn } from './pool.js'
import { createTables } from './tables.js'

export type { DatabaseOptions, DatabaseStores, PostgresPool }

/** Stores and a lock on the app's own `pg` pool, which it never ends. Makes the tables if they are missing. */
export async function postgresStores(pool: PostgresPool, options?: DatabaseOptions): Promise<DatabaseStores> {
  checkPool(pool)
  const settings = settingsOf(options)
  const commands = (stop: AbortSignal) => postgresCommands(queryOn(pool, stop))
  const stores = databaseStores({ name: 'PostgreSQL', commands }, settings)
  await createTables(pool, settings.timeoutMs)
  return stores
}
