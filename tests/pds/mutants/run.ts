// Breaks the source in each way that mutants.ts lists, and fails unless the test named there notices.
// Arguments, if any, pick the mutants whose names contain one of them.
import { spawnSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { ROOT, readText } from '../../unit/files.ts'
import { MUTANTS, type Mutant } from './mutants.ts'

interface Result {
  file: string
  fullName: string
  status: string
  failureMessages: string[]
}

const VITEST = join(ROOT, 'node_modules/vitest/vitest.mjs')
const CONFIG = join(ROOT, 'tests/pds/mutants/vitest.config.ts')

const patternFor = ({ test }: Mutant) => test.replace(/[^\w\s]/g, '\\$&')

/** Runs the tests that `mutants` name, on the source as it is or with one mutant. A file that fails to load gives no result. */
function runTests(mutants: Mutant[], applied?: Mutant): Result[] {
  const folder = mkdtempSync(join(tmpdir(), 'mutants-'))
  const report = join(folder, 'report.json')
  const command = [
    ...[VITEST, 'run', '--config', CONFIG, '--maxWorkers', '1'],
    ...['--reporter', 'json', '--outputFile', report],
    ...['--testNamePattern', mutants.map(patternFor).join('|')],
    ...new Set(mutants.map(({ testFile }) => testFile)),
  ]
  try {
    const env = { ...process.env, MUTANT: applied?.name ?? '' }
    spawnSync(process.execPath, command, { cwd: ROOT, env, stdio: ['ignore', 'ignore', 'inherit'] })
    const { testResults } = JSON.parse(readFileSync(report, 'utf8'))
    return testResults.flatMap(({ name, assertionResults }) => assertionResults.map((one) => ({ ...one, file: name })))
  } finally {
    rmSync(folder, { recursive: true })
  }
}

function resultFor({ testFile, test }: Mutant, results: Result[]): Result | undefined {
  return results.find(({ file, fullName }) => file.endsWith(testFile) && fullName === test)
}

function judge(mutant: Mutant, unmutated: Result[]): { isCaught: boolean; detail: string } {
  const missed = (detail: string) => ({ isCaught: false, detail })
  const matches = readText(mutant.file).split(mutant.find).length - 1
  if (matches !== 1) return missed(`its text occurs ${matches} times in ${mutant.file}, not once`)
  const before = resultFor(mutant, unmutated)
  if (!before) return missed(`${mutant.testFile} did not run a test "${mutant.test}"`)
  if (before.status !== 'passed') return missed(`its test does not pass without it: ${firstLineOf(before)}`)

  const after = resultFor(mutant, runTests([mutant], mutant))
  if (!after) return missed('the source does not load with it')
  if (after.status === 'passed') return missed(`"${mutant.test}" still passes`)
  const failure = firstLineOf(after)
  // A crash or a timeout would fail any test, and says nothing of this one.
  if (!failure.startsWith('AssertionError')) return missed(`no assertion failed: ${failure}`)
  return { isCaught: true, detail: failure }
}

function firstLineOf({ failureMessages, status }: Result): string {
  return failureMessages[0]?.split('\n')[0] ?? status
}

const words = process.argv.slice(2)
const chosen = MUTANTS.filter(({ name }) => words.length === 0 || words.some((word) => name.includes(word)))
if (chosen.length === 0) throw new Error(`No mutant has ${words.join(' or ')} in its name`)

const unmutated = runTests(chosen)
let caught = 0
for (const mutant of chosen) {
  const { isCaught, detail } = judge(mutant, unmutated)
  console.log(`${isCaught ? 'caught' : 'FAILED'}  ${mutant.name}\n        ${detail}`)
  if (isCaught) caught++
}
console.log(`${caught} of ${chosen.length} mutants were caught.`)
process.exitCode = caught === chosen.length ? 0 : 1
