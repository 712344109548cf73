// The TypeScript blocks of the documentation that import packages of tests/package.json. `npm test` compiles the rest.
import { beforeAll, expect, test } from 'vitest'
import { BLOCKS, needsOtherPackages } from '../unit/types/blocks.ts'
import { compile } from '../unit/types/compile.ts'

const blocks = BLOCKS.filter(needsOtherPackages)

let errorsOf: (path: string) => string[]
beforeAll(() => {
  errorsOf = compile([], new Map(blocks.map(({ path, text }) => [path, text])))
})

test.each(blocks.map(({ name, path }) => [name, path]))('%s compiles', (_name, path) => {
  expect(errorsOf(path)).toEqual([])
})
