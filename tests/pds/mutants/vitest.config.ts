// The tests that the mutants name, with the one in MUTANT applied as its file is loaded. Nothing on disk changes.
import { join } from 'node:path'
import config from '../../../vitest.config.ts'
import { ROOT } from '../../unit/files.ts'
import { MUTANTS } from './mutants.ts'

const mutant = MUTANTS.find(({ name }) => name === process.env.MUTANT)
const target = mutant && join(ROOT, mutant.file).replaceAll('\\', '/')

const mutate = {
  name: 'mutate',
  enforce: 'pre',
  transform: (source: string, file: string) =>
    mutant && file === target ? source.replace(mutant.find, () => mutant.replacement) : undefined,
}

const include = MUTANTS.map(({ testFile }) => `tests/${testFile}`)

// A cache of transformed modules knows nothing of MUTANT, and would hand one run's source to the next.
const test = { ...config.test, include, experimental: { fsModuleCache: false } }

export default { ...config, root: ROOT, plugins: [mutate], test }
