import { sleep, throwIfAborted } from '../../util/waiting.js'
import { type DatabaseOptions, settingsOf } from '../database-options.js'
import { type DatabaseStores, databaseStores } from '../database-stores.js'
import { sqlCommands } from '../sql/commands.js'
import { type Query, type RunStatement, runStatement } from '../sql/statement.js'
import { creatingTables } from '../sql/tables.js'
import { isBusy, SQLITE, TABLES } from './dialect.js'
import { runnerFor, type SqliteDatabase } from './drivers.js'

export type { DatabaseOptions, DatabaseStores, RunStatement, SqliteDatabase }

const LONGEST_PAUSE_MS = 50

/**
 * Stores and a lock on the app's own SQLite database, which it never closes. Makes the tables on
 * first use.
 */
export function sqliteStores(
  db: SqliteDatabase | RunStatement,
  options?: DatabaseOptions,
): DatabaseStores {
  const run = runnerFor(db)
  const settings = settingsOf(options)
  const commands = (stop: AbortSignal) =>
    sqlCommands(SQLITE, creatingTables(TABLES, waitingWhileBusy(run, stop, settings.timeoutMs)))
  return databaseStores({ name: 'SQLite', commands }, settings)
}

/** Waits on a timer, as SQLite's own busy_timeout would stop the whole process. */
function waitingWhileBusy(run: RunStatement, stop: AbortSignal, timeoutMs: number): Query {
  // Just ahead of the deadline, so that the error names the busy database.
  const lastTry = Date.now() + timeoutMs - 2 * LONGEST_PAUSE_MS
  return async (statement) => {
    for (let pause = 1; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      throwIfAborted(stop)
      try {
        return await runStatement(run, statement.parts.join('?'), statement)
      } catch (error) {
        if (!isBusy(error) || Date.now() > lastTry) throw error
      }
      await sleep(pause)
    }
  }
}
