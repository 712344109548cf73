// `npm run test:integration [-- <folder> [filter]]`: every test that `npm test` leaves out.
import { join } from 'node:path'
import { build, installPackages, ROOT, requireRootPackages, stop } from './commands.mjs'
import { runOnNode24 } from './node.mjs'
import { requirePrograms } from './programs.mjs'
import { SUITES } from './suites.mjs'

const MUTANTS = { folder: 'mutants', programs: [] }
const PARTS = [...SUITES, MUTANTS]

const NO_TELEMETRY = {
  ASTRO_TELEMETRY_DISABLED: '1',
  DO_NOT_TRACK: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  NUXT_TELEMETRY_DISABLED: '1',
  WRANGLER_SEND_METRICS: 'false',
}

function partsUnder(path) {
  // As a shell completes it.
  const wanted = path.replace(/^(\.\/)?tests\//, '').replace(/\/$/, '')
  const parts = PARTS.filter(({ folder }) => folder === wanted || folder.startsWith(`${wanted}/`))
  if (parts.length > 0) return parts
  const choices = PARTS.map(({ folder }) => folder).join(', ')
  const usage =
    'A file name follows its folder, as in `npm run test:integration -- pds guides`. `npm test` runs tests/unit.'
  stop(`There is no part "${path}". Choose from: ${choices}.\n${usage}`)
}

/** The arguments for Node that run these parts together. */
function commandFor(parts, filter) {
  if (parts.includes(MUTANTS)) return ['pds/mutants/run.ts', ...filter]
  const projects = parts.flatMap(({ folder }) => ['--project', folder])
  const { workers } = parts[0]
  const limit = workers && !filter.some((word) => word.startsWith('--maxWorkers')) ? [`--maxWorkers=${workers}`] : []
  return [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', ...projects, ...limit, ...filter]
}

async function run(parts, filter) {
  const name = parts.map(({ folder }) => folder).join(', ')
  console.log(`\nRunning ${name}`)
  const start = Date.now()
  const status = await runOnNode24(commandFor(parts, filter), { cwd: join(ROOT, 'tests'), env: NO_TELEMETRY })
  return { name, hasPassed: status === 0, seconds: Math.round((Date.now() - start) / 1000) }
}

const [folder, ...filter] = process.argv.slice(2)
const chosen = folder === undefined ? PARTS : partsUnder(folder)
requirePrograms(chosen.flatMap(({ programs }) => programs))
requireRootPackages()
installPackages('tests')
build()

// With a filter the parts share one run, since vitest fails a run in which no file matches.
const runs = filter.length > 0 ? [chosen] : chosen.map((part) => [part])
const results = []
for (const parts of runs) results.push(await run(parts, filter))

console.log()
for (const { name, hasPassed, seconds } of results) {
  console.log(`${hasPassed ? 'passed' : 'FAILED'} ${String(seconds).padStart(5)} s  ${name}`)
}
process.exitCode = results.every(({ hasPassed }) => hasPassed) ? 0 : 1
