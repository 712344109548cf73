import { describeFailure } from '../database-call.js'
import { invalid } from '../database-options.js'
import type { Query, Statement } from './statement.js'

export interface Tables {
  /** Harmless if they exist, or if another instance runs them too. */
  create: Statement[]
  isMissing(error: unknown): boolean
  isForbidden(error: unknown): boolean
}

export async function createTables(tables: Tables, query: Query): Promise<void> {
  try {
    for (const statement of tables.create) await query(statement)
  } catch (error) {
    if (!tables.isForbidden(error)) throw error
    const { reason, cause } = describeFailure(error)
    const problem = `The tables are missing and cannot be made (${reason}).`
    throw invalid(`${problem} Run the SQL in docs/reference/stores.md.`, cause)
  }
}

/** Makes the tables when a statement misses them, so that callers need share no promise. */
export function creatingTables(tables: Tables, query: Query): Query {
  return (statement) =>
    query(statement).catch(async (error: unknown) => {
      if (!tables.isMissing(error)) throw error
      await createTables(tables, query)
      return query(statement)
    })
}
