import { ignore } from '../../util/waiting.js'
import type { RunStatement } from '../sql/statement.js'

interface Executor {
  execute(statement: { sql: string; args: string[] }): Promise<unknown>
  executeMultiple(sql: string): Promise<unknown>
}

/** The part of `@libsql/client` that we use. */
export interface LibSql extends Executor {
  protocol: string
  transaction(mode: 'deferred'): Promise<Executor & { close(): void }>
}

export function onLibSql(client: LibSql): RunStatement {
  if (client.protocol !== 'file') return (sql, args) => client.execute({ sql, args })
  // One at a time, as each transaction takes a connection.
  let last: Promise<unknown> = Promise.resolve()
  return (sql, args) => {
    const result = last.then(() => withFileLock(client, sql, args))
    last = result.catch(ignore)
    return result
  }
}

/**
 * When `execute()` meets a busy file, it leaves its statement running, and later writes on that connection succeed
 * without being committed. `executeMultiple()` cleans up, so it does all that can be busy.
 */
async function withFileLock(client: LibSql, sql: string, args: string[]): Promise<unknown> {
  const transaction = await client.transaction('deferred')
  try {
    await transaction.executeMultiple(
      sql.startsWith('SELECT') ? 'PRAGMA schema_version' : 'COMMIT; BEGIN IMMEDIATE',
    )
    const result = await transaction.execute({ sql, args })
    await transaction.executeMultiple('COMMIT')
    return result
  } finally {
    transaction.close()
  }
}
