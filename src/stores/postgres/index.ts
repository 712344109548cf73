import { throwIfAborted } from '../../util/waiting.js'
import type { Commands } from '../database.js'
import { callDatabase, type DatabaseCall } from '../database-call.js'
import { type DatabaseOptions, invalid, settingsOf } from '../database-options.js'
import { type DatabaseStores, databaseStores } from '../database-stores.js'
import { sqlCommands } from '../sql/commands.js'
import { type Query, type RunStatement, runStatement } from '../sql/statement.js'
import { creatingTables } from '../sql/tables.js'
import { mustRepeat, POSTGRES } from './dialect.js'
import { type PostgresPool, queuesFor, runnerOn } from './pool.js'
import { prepareTables, TABLES } from './tables.js'

export type { DatabaseOptions, DatabaseStores, PostgresPool, RunStatement }

/** The options of every database's stores, and `lazy`. */
export interface PostgresOptions extends DatabaseOptions {
  /**
   * Sends nothing until the stores are used, for a build that loads the app with no database.
   * Default `false`.
   */
  lazy?: boolean
}

/**
 * Stores and a lock on the app's own pool or driver, which it never ends. Unless it is `lazy`, it
 * connects at once, makes the tables if they are missing, and revokes the rights of Supabase's
 * public roles on them.
 *
 * @param db - A `Pool` of `pg`, or a function that runs a statement through any driver or ORM.
 * @example
 * ```ts
 * // Give `pool` a listener for "error", or pg ends the process when an idle connection drops.
 * const stores = await postgresStores(pool)
 * const auth = createAuth({ origin: 'https://app.example.com', stores })
 * ```
 */
export async function postgresStores(
  db: PostgresPool | RunStatement,
  options?: PostgresOptions,
): Promise<DatabaseStores> {
  refuseTemplateTag(db)
  const runner = typeof db === 'function' ? () => db : runnerOn(db)
  const settings = settingsOf(options, 'lazy')
  // A flag, and not a shared promise, which on workerd would belong to one request.
  let mustPrepare = true

  async function prepare(query: Query): Promise<void> {
    mustPrepare = false
    try {
      await prepareTables(query)
    } catch (error) {
      mustPrepare = true
      throw error
    }
  }

  function commands(stop: AbortSignal): Commands {
    const query = queryOn(runner(stop), stop)
    const queryTables = creatingTables(TABLES, query)
    return sqlCommands(POSTGRES, async (statement) => {
      if (mustPrepare) await prepare(query)
      return queryTables(statement)
    })
  }

  const queues = typeof db === 'function' ? undefined : queuesFor(db)
  const stores = databaseStores({ name: 'PostgreSQL', commands, queues }, settings)
  if (options?.lazy) return stores

  const call: DatabaseCall = {
    code: 'store_failed',
    step: 'Preparing the tables in PostgreSQL',
    ms: settings.timeoutMs,
  }
  await callDatabase(call, (stop) => prepare(queryOn(runner(stop), stop)))
  return stores
}

/** These drivers' clients are functions too, but take a template in place of a statement's text. */
function refuseTemplateTag(db: PostgresPool | RunStatement): void {
  if (typeof db !== 'function' || !('unsafe' in db)) return
  // Neon's unsafe() only marks a piece of a template, and runs nothing.
  const [driver, method] = 'query' in db ? ['Neon', 'query'] : ['postgres.js', 'unsafe']
  const runner = `(text, values) => sql.${method}(text, values)`
  throw invalid(`For ${driver}, give postgresStores() the function ${runner}.`)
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
