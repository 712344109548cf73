// The integration tests. scripts/integration.mjs prepares what they need, and runs them.
import { sourceAliases } from '../scripts/entries.ts'
import { SUITES } from '../scripts/suites.mjs'

const root = import.meta.dirname

const projects = SUITES.map(({ folder, runsOnSource }) => ({
  resolve: { alias: runsOnSource ? sourceAliases : [] },
  test: {
    name: folder,
    root,
    include: [`${folder}/*.test.ts`],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    unstubGlobals: true,
  },
}))

export default { root, test: { projects } }
