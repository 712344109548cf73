// Every TypeScript block of the documentation compiles. tests/pds/docs-types.test.ts takes those that need its packages.
import { beforeAll, expect, test } from 'vitest'
import { ENTRIES } from '../../../scripts/entries.ts'
import { filesUnder, readText } from '../files.ts'
import { BLOCKS, blocksOf, needsOtherPackages } from './blocks.ts'
import { compile } from './compile.ts'

const blocks = BLOCKS.filter((block) => !needsOtherPackages(block))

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
  const lists = [...readText(entry).matchAll(/^export (?:type )?\{([^}]*)\}|^export (?:async )?\w+ (\w+)/gm)]
  const names = lists.flatMap(([, list, name]) => name ?? list.match(/\b(?!type\b)\w+/g) ?? [])
  const manual = filesUnder('docs', '.md').map(readText).join()
  expect(names.length).toBeGreaterThan(0)
  expect(names.filter((name) => !new RegExp(`\`${name}\\b`).test(manual))).toEqual([])
})
