import type { Awaitable } from '../../util/key-value.js'
import { invalid } from '../database-options.js'

export type Row = Record<string, unknown>

export interface StatementDetails {
  /** The text around the parameters, for a tag such as Drizzle's `sql(template, ...values)`. */
  template: TemplateStringsArray
  /**
   * False for the statements that make the tables or revoke rights on them. It is for drivers that
   * have one method for statements that give rows, and another for the rest.
   */
  returnsRows: boolean
}

/**
 * Runs one statement through your driver or ORM, outside any transaction.
 *
 * @param text - The statement, with `?` for SQLite, and `$1`, `$2` and so on for PostgreSQL.
 * @param values - Its parameters. They include tokens and keys, so keep them out of query logs.
 * @returns The rows as objects, in a list or as `{ rows }`. They must keep the columns' names and
 * give their text as strings, or the call fails with `config_invalid`.
 */
export type RunStatement = (
  text: string,
  values: string[],
  details: StatementDetails,
) => Awaitable<unknown>

/** SQL with each of its parameters in one place, in order. */
export interface Statement {
  parts: string[]
  values: string[]
}

export type Query = (statement: Statement) => Promise<Row[]>

const MUST_RETURN = 'The function that runs statements must return'

/** A string becomes a parameter, and another statement is spliced in. */
export function sql(template: readonly string[], ...inserts: (string | Statement)[]): Statement {
  const parts = [template[0] as string]
  const values: string[] = []
  inserts.forEach((insert, index) => {
    const inner = typeof insert === 'string' ? { parts: ['', ''], values: [insert] } : insert
    parts.push(`${parts.pop()}${inner.parts[0]}`, ...inner.parts.slice(1))
    parts.push(`${parts.pop()}${template[index + 1]}`)
    values.push(...inner.values)
  })
  return { parts, values }
}

/** SQL of our own, never data. */
export function raw(text: string | number): Statement {
  return { parts: [String(text)], values: [] }
}

export async function runStatement(
  run: RunStatement,
  text: string,
  { parts, values }: Statement,
): Promise<Row[]> {
  const returnsRows = !/^\s*(CREATE|DO)\b/.test(text)
  const template = Object.assign([...parts], { raw: parts })
  const result = await run(text, values, { template, returnsRows })
  if (!returnsRows) return []
  const rows = Array.isArray(result) ? result : (result as { rows?: unknown } | undefined)?.rows
  // Anything else would read as "no session".
  if (Array.isArray(rows) && !Array.isArray(rows[0])) return rows
  throw invalid(`${MUST_RETURN} the rows as objects, in a list or as { rows }.`)
}

/** A column that was renamed or converted on its way must not read as "no record". */
export function textOf(row: Row, column: string): string {
  const value = row[column]
  if (typeof value === 'string') return value
  throw invalid(`${MUST_RETURN} the column "${column}" as a string, under that name.`)
}
