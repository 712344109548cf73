import { throwIfAborted } from '../../util/waiting.js'
import { callDatabase, type DatabaseCall } from '../database-call.js'
import { type DatabaseOptions, invalid, settingsOf } from '../database-options.js'
import { type DatabaseStores, databaseStores } from '../database-stores.js'
import { sqlCommands } from '../sql/commands.js'
import { type Query, type RunStatement, runStatement } from '../sql/statement.js'
import { createTables, creatingTables } from '../sql/tables.js'
import { FIND_TABLES, mustRepeat, POSTGRES, TABLES } from './dialect.js'
import { type PostgresPool, runnerOn } from './pool.js'

export type { DatabaseOptions, DatabaseStores, PostgresPool, RunStatement }

export interface PostgresOptions extends DatabaseOptions {
  /** Sends nothing until the stores are used, as where a build loads the app without its database. */
  lazy?: boolean
}

/** Stores and a lock on the app's own pool or driver, which it never ends. Makes the tables if they are missing. */
export async function postgresStores(
  db: PostgresPool | RunStatement,
  options?: PostgresOptions,
): Promise<DatabaseStores> {
  // That is a function too, which takes a template and would read our text as a name.
  if (typeof db === 'function' && 'unsafe' in db) {
    throw invalid(
      'For postgres.js, give postgresStores() the function (text, values) => sql.unsafe(text, values).',
    )
  }
  const runner = typeof db === 'function' ? () => db : runnerOn(db)
  const settings = settingsOf(options, 'lazy')
  const commands = (stop: AbortSignal) =>
    sqlCommands(POSTGRES, creatingTables(TABLES, queryOn(runner(stop), stop)))
  const stores = databaseStores({ name: 'PostgreSQL', commands }, settings)
  if (options?.lazy) return stores

  const call: DatabaseCall = {
    code: 'store_failed',
    step: 'Preparing the tables in PostgreSQL',
    ms: settings.timeoutMs,
  }
  await callDatabase(call, async (stop) => {
    const query = queryOn(runner(stop), stop)
    // Looks first, so that a role without the right to create tables can use ones made for it.
    if ((await query(FIND_TABLES)).length === 0) await createTables(TABLES, query)
  })
  return stores
}

function queryOn(run: RunStatement, stop: AbortSignal): Query {
  return async (statement) => {
    const text = statement.parts.reduce((before, part, index) => `${before}$${index}${part}`)
    for (;;) {
      throwIfAborted(stop)
      try {
        return await runStatement(run, text, statement)
      } catch (error) {
        if (!mustRepeat(error)) throw error
      }
    }
  }
}
