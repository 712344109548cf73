import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as library from 'atproto-oauth-core'
import { expect, test } from 'vitest'
import ts from '../../node_modules/typescript/lib/typescript.js'
import { ROOT } from '../types/compile.ts'

const exported = new Map(Object.entries(library))
const PASSED_ON = ['@atproto/jwk', '@atproto/did', '@atproto/oauth-types', '@atproto-labs/handle-resolver']

test.each(PASSED_ON)('everything in %s is exported as it is', async (name) => {
  const entries = Object.entries(await import(join(ROOT, 'node_modules', name, 'dist/index.js')))
  expect(entries.length).toBeGreaterThan(5)
  expect(entries.filter(([key, value]) => exported.get(key) !== value).map(([key]) => key)).toEqual([])
})

test('docs/migrating.md lists exactly the official names, values and types, that are not exported', () => {
  const entries = ['src/index.ts', 'tests/node_modules/@atproto/oauth-client/dist/index.d.ts'].map((path) =>
    join(ROOT, path),
  )
  const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, types: [] })
  const checker = program.getTypeChecker()
  const [ours, official] = entries.map((path) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)!)!).map(({ name }) => name),
  )

  const section = readFileSync(join(ROOT, 'docs/migrating.md'), 'utf8').split('## Names that are not exported')[1]
  const firstCells = section.split('\n## ')[0].match(/^\|[^|]*/gm)!
  const listed = [...firstCells.join().matchAll(/`(\w+)`/g)].map(([, name]) => name)
  expect(listed.sort()).toEqual(official.filter((name) => !ours.includes(name)).sort())
})
