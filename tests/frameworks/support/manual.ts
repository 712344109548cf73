import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../../package/npm.ts'

const page = readFileSync(join(ROOT, 'docs/frameworks.md'), 'utf8').replaceAll('\r\n', '\n')

/** The code blocks under one heading of docs/frameworks.md, each by the path that its first line names. */
export function filesUnder(heading: string): Map<string, string> {
  const section = page.split(/^## /m).find((text) => text.startsWith(`${heading}\n`))!
  const blocks = [...section.matchAll(/^```\w+\n(?:\/\/|<!--) (\S+).*\n([\s\S]*?)^```$/gm)]
  if (blocks.length === 0 || blocks.length * 2 !== section.match(/^```/gm)!.length) {
    throw new Error(`Each block under "${heading}" must begin with its path`)
  }
  return new Map(blocks.map(([, path, code]) => [path, code]))
}
