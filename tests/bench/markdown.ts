import { LIBRARIES, NAMES, type Name } from './libraries.ts'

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
