import { beforeAll, expect, test } from 'vitest'
import { filesUnder } from '../files.ts'
import { compile } from './compile.ts'

const files = [...filesUnder('tests/unit/types/usage', '.ts'), 'examples/cli.ts']

let errorsOf: (path: string) => string[]
beforeAll(() => {
  errorsOf = compile(files)
})

test.each(files)('%s compiles under strict', (file) => {
  expect(errorsOf(file)).toEqual([])
})
