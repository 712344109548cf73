import { DATABASE_NAMES, DATABASES, type DatabaseName } from './job-databases.ts'
import { type JobResult, type JobSettings, runJob } from './job-run.ts'
import { LIBRARIES, NAMES, type Name } from './libraries.ts'
import { grid, number } from './markdown.ts'
import { sized } from './statistics.ts'

const SIZES = sized([1000, 10_000], [50])
const DELAY_MS = 10
const CAP_MS = sized(90_000, 20_000)

/** Each one that is given narrows the runs. */
export type Choice = Partial<Pick<JobSettings, 'library' | 'database' | 'accounts' | 'jobs' | 'capMs'>>

const COLUMNS: Record<string, (result: JobResult) => string> = {
  'Sessions lost': ({ sessionsLost }) => number(sessionsLost),
  'Calls failed': ({ errors }) => (errors ? number(errors.length) : 'unknown'),
  Time: describeTime,
  'Peak memory': ({ peakMemory }) => (peakMemory ? `${number(peakMemory / 1e6)} MB` : 'not measured'),
  'Slowest page, first process': ({ pages }) => describePages(pages[0]),
  'Slowest page, second process': ({ pages }) => describePages(pages[1]),
}

export async function measureJob(choice: Choice): Promise<string[]> {
  const libraries = choice.library ? [choice.library] : NAMES
  const tables: string[] = []
  for (const { database, jobs, sizes } of chooseTables(choice)) {
    const rows: string[][] = []
    for (const library of libraries) {
      for (const accounts of sizes) {
        rows.push(await measureRow({ library, database, accounts, jobs, capMs: choice.capMs ?? CAP_MS }))
      }
    }
    const title = DATABASES[database].title + (jobs === 2 ? ', both processes run the job' : '')
    tables.push(grid([title, 'Accounts', ...Object.keys(COLUMNS)], rows))
  }
  return tables
}

function chooseTables({ database, accounts, jobs }: Choice) {
  const sizes = accounts ? [accounts] : SIZES
  const databases = database ? [database] : DATABASE_NAMES
  const withOneJob = databases.map((database) => ({ database, jobs: 1, sizes }))
  const withTwoJobs = { database: database ?? ('postgres' as DatabaseName), jobs: 2, sizes: sizes.slice(-1) }
  if (jobs === 2) return [withTwoJobs]
  return jobs === 1 || database ? withOneJob : [...withOneJob, withTwoJobs]
}

async function measureRow(settings: Omit<JobSettings, 'delayMs'>): Promise<string[]> {
  const result = await runJob({ ...settings, delayMs: DELAY_MS })
  logDetails(settings, result)
  const cells = Object.values(COLUMNS).map((cell) => cell(result))
  return [titleOf(settings.library), number(settings.accounts), ...cells]
}

function titleOf(library: Name): string {
  return LIBRARIES[library].title
}

function seconds(ms: number, digits: number): string {
  return `${number(ms / 1000, digits)} s`
}

function describeTime({ outcome, errors, ms }: JobResult): string {
  if (outcome === 'finished') return seconds(ms, 1)
  const ending = outcome === 'capped' ? 'stopped' : 'crashed'
  return errors ? `${seconds(ms, 1)}, ${ending} later` : `${ending} at ${seconds(ms, 0)}`
}

function describePages(pages: JobResult['pages'][number]): string {
  if (pages.length === 0) return 'no visitor'
  const slowest = seconds(Math.max(...pages.map(({ ms }) => ms)), 2)
  const failed = pages.filter(({ error }) => error).length
  return failed > 0 ? `${slowest}; ${number(failed)} of ${number(pages.length)} failed` : slowest
}

/** Shows progress, and what the tables have no room for. */
function logDetails({ library, database, accounts }: Omit<JobSettings, 'delayMs'>, result: JobResult): void {
  const { lookUps, refreshes } = result.mostInFlight
  const granted = result.refreshes.reduce((sum, count) => sum + count, 0)
  const run = `${titleOf(library)}, ${DATABASES[database].title}, ${number(accounts)} accounts`
  const counts = `${number(granted)} refreshes; at most ${lookUps} look-ups and ${refreshes} refreshes in flight`
  console.error(`${run}: ${describeTime(result)}; ${counts}`)
  const pageErrors = result.pages.flat().flatMap(({ error }) => error ?? [])
  logErrors('calls', result.errors ?? [])
  logErrors('pages', pageErrors)
}

function logErrors(what: string, errors: string[]): void {
  for (const [error, { length }] of Map.groupBy(errors, (error) => error)) {
    console.error(`  ${number(length)} ${what}: ${error}`)
  }
}
