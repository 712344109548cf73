import { LIBRARIES, NAMES, type Name } from './libraries.ts'

/** What one part of the benchmark found. */
export interface Report {
  tables: string[]
  targets?: string[][]
}

export function number(value: number, digits = 0): string {
  const format = { minimumFractionDigits: digits, maximumFractionDigits: digits }
  return value.toLocaleString('en-US', format)
}

/** One cell for each library. */
export function row(label: string, results: Record<Name, any>, cell: (result: any) => string): string[] {
  return [label, ...NAMES.map((name) => cell(results[name]))]
}

/** A table with a column for each library. */
export function table(title: string, rows: string[][], ...moreColumns: string[]): string {
  return grid([title, ...NAMES.map((name) => LIBRARIES[name].title), ...moreColumns], rows)
}

export function grid(head: string[], rows: string[][]): string {
  const line = (cells: string[]) => `| ${cells.join(' | ')} |`
  return [line(head), `${'|---'.repeat(head.length)}|`, ...rows.map(line)].join('\n')
}

/** A row of the table of targets. */
export function target(
  measure: string,
  value: number,
  bound: 'at least' | 'at most',
  limit: number,
  unit: '×' | ' kB' | '',
) {
  const shown = (figure: number) => `${Number(figure.toFixed(unit === '×' ? 2 : 1))}${unit}`
  const isMet = bound === 'at most' ? value <= limit : value >= limit
  return [measure, `${bound} ${shown(limit)}`, shown(value), isMet ? 'met' : '**missed**']
}
