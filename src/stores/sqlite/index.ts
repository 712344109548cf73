import { sleep, throwIfAborted } from '../../util/waiting.js'
import { type DatabaseOptions, settingsOf } from '../database-options.js'
import { type DatabaseStores, databaseStores } from '../database-stores.js'
import { sqlCommands } from '../sql/commands.js'
import { type Query, type Row, type RunStatement, runStatement } from '../sql/statement.js'
import { creatingTables } from '../sql/tables.js'
import { isBusy, SQLITE, TABLES } from './dialect.js'
import { queuesFor, runnerFor, type SqliteDatabase } from './drivers.js'
import { yieldingIfDue } from './yielding.js'

export type { DatabaseOptions, DatabaseStores, RunStatement, SqliteDatabase }

const LONGEST_PAUSE_MS = 50

/**
 * Stores and a lock on the app's own SQLite database, which it never closes. It sends nothing until
 * its first use, which makes the tables, so a build can load it.
 *
 * @param db - An open database, or a function that runs a statement through any driver or ORM.
 * @example
 * ```ts
 * const stores = sqliteStores(new DatabaseSync('auth.db')) // Of node:sqlite.
 * const auth = createAuth({ origin: 'https://app.example.com', stores })
 * ```
 */
export function sqliteStores(
  db: SqliteDatabase | RunStatement,
  options?: DatabaseOptions,
): DatabaseStores {
  const run = runnerFor(db)
  const settings = settingsOf(options)
  const commands = (stop: AbortSignal) =>
    sqlCommands(SQLITE, creatingTables(TABLES, waitingWhileBusy(run, stop, settings.timeoutMs)))
  return databaseStores({ name: 'SQLite', commands, queues: queuesFor(db) }, settings)
}

/** Waits on a timer, as SQLite's own busy_timeout would stop the whole process. */
function waitingWhileBusy(run: RunStatement, stop: AbortSignal, timeoutMs: number): Query {
  const beganAt = Date.now()
  // Just ahead of the deadline, so that the error names the busy database.
  const lastTry = beganAt + timeoutMs - 2 * LONGEST_PAUSE_MS
  return async (statement) => {
    const send = (): Promise<Row[]> => {
      throwIfAborted(stop)
      return runStatement(run, statement.parts.join('?'), statement)
    }
    for (;;) {
      try {
        return await yieldingIfDue(send)
      } catch (error) {
        if (!isBusy(error) || Date.now() > lastTry) throw error
      }
      await sleep(retryPauseMs(Date.now() - beganAt))
    }
  }
}

/** Short for a long while: a process that writes all the time leaves gaps of a few milliseconds. */
function retryPauseMs(waitedMs: number): number {
  return Math.min(1 + waitedMs / 100, LONGEST_PAUSE_MS)
}
