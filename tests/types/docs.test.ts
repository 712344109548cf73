// Every TypeScript block of the documentation compiles as a module of its own. An HTML comment directly
// above a block may declare the names that the block leaves free.
import { globSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { ENTRIES } from '../../entries.ts'
import { compile, ROOT } from './compile.ts'

const BLOCK =
  /(?:<!--\s*((?:declare|import|type)\b(?:(?!-->)[\s\S])*)-->\s*?)?^ *```(?:ts|typescript)\n([\s\S]*?)^ *```$/dgm

function blocksOf(page: string, markdown: string) {
  return [...markdown.matchAll(BLOCK)].map((match) => {
    const [, declarations = '', code] = match
    const line = markdown.slice(0, match.indices![2][0]).split('\n').length
    return {
      name: `${page}:${line}`,
      // Under tests/, from where the database drivers and the official packages resolve.
      path: `tests/types/${page.replaceAll(/\W/g, '-')}-${line}.ts`,
      // Padded, so that an error's line is its line on the page.
      text: `${'\n'.repeat(line - 1)}${code};\n${declarations}`,
    }
  })
}

const read = (page: string) => readFileSync(join(ROOT, page), 'utf8').replaceAll('\r\n', '\n')
const blocks = globSync(['README.md', 'docs/*.md'], { cwd: ROOT }).flatMap((page) => blocksOf(page, read(page)))

const fenced = (code: string) => `\`\`\`ts\n${code}\n\`\`\`\n`
const USE = fenced('const port: number = setting')
const samples = blocksOf(
  'sample',
  `<!-- declare const setting: number -->\n${USE}${USE}<!-- declare const setting: string -->\n\n${USE}`,
)

let errorsOf: (path: string) => string[]
beforeAll(() => {
  errorsOf = compile([], new Map([...blocks, ...samples].map(({ path, text }) => [path, text])))
})

test.each(blocks.map(({ name, path }) => [name, path]))('%s compiles', (_name, path) => {
  expect(errorsOf(path)).toEqual([])
})

test('a comment declares names for its own block alone, and errors carry the line on the page', () => {
  expect(samples.map(({ path }) => errorsOf(path))).toEqual([
    [],
    ["line 6: Cannot find name 'setting'."],
    ["line 11: Type 'string' is not assignable to type 'number'."],
  ])
})

test.each(Object.values(ENTRIES))('the manual names every export of %s', (entry) => {
  const lists = [...read(entry).matchAll(/^export (?:type )?\{([^}]*)\}|^export (?:async )?\w+ (\w+)/gm)]
  const names = lists.flatMap(([, list, name]) => name ?? list.match(/\b(?!type\b)\w+/g) ?? [])
  const manual = globSync('docs/*.md', { cwd: ROOT }).map(read).join()
  expect(names.length).toBeGreaterThan(0)
  expect(names.filter((name) => !new RegExp(`\`${name}\\b`).test(manual))).toEqual([])
})
