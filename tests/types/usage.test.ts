import { globSync } from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { compile, ROOT } from './compile.ts'

const files = globSync(['tests/types/usage/*.ts', 'examples/cli.ts'], { cwd: ROOT })

let errorsOf: (path: string) => string[]
beforeAll(() => {
  errorsOf = compile(files)
})

test.each(files)('%s compiles under strict', (file) => {
  expect(errorsOf(file)).toEqual([])
})
