// The core suite, with the mutant that MUTANT names applied as its file is loaded. Nothing on disk changes.
import { fileURLToPath } from 'node:url'
import config from '../../vitest.config.ts'
import { MUTANTS } from './mutants.ts'

const core = config.test.projects.find(({ test }) => test.name === 'core')
const mutant = MUTANTS.find(({ name }) => name === process.env.MUTANT)
const target = mutant && fileURLToPath(new URL(`../../${mutant.file}`, import.meta.url)).replaceAll('\\', '/')

const mutate = {
  name: 'mutate',
  enforce: 'pre',
  transform: (source: string, file: string) =>
    mutant && file === target ? source.replace(mutant.find, () => mutant.replacement) : undefined,
}

// The cache of transformed modules knows nothing of MUTANT, and would hand one run's source to the next.
export default { ...core, plugins: [mutate], test: { ...core.test, fsModuleCache: false } }
