// One run of the nightly job: one library, on a new database and a new server. The benchmark and CI both use it.
import { newAccount, readRefreshTokens, storeSessions } from './job-accounts.ts'
import { type Connection, DATABASES, type DatabaseName } from './job-databases.ts'
import { startJobServer } from './job-network.ts'
import { type JobProcess, startJobProcess } from './job-processes.ts'
import type { Name } from './libraries.ts'
import { didOf } from './many-sessions.ts'

export interface JobSettings {
  library: Name
  database: DatabaseName
  accounts: number
  /** How many of the two processes run the job. Both serve visitors. */
  jobs: number
  /** For how long the server holds each response. */
  delayMs: number
  /** When the processes are stopped, if they have not finished. */
  capMs: number
}

export interface Page {
  /** The account's place in the job's list. */
  account: number
  ms: number
  error?: string
  /** How many refreshes the server had granted, to anybody, when it served this page. */
  refreshesBefore?: number
}

export interface JobResult {
  outcome: 'finished' | 'capped' | 'crashed'
  /** Until the last call of the job settled, or the run ended without that. */
  ms: number
  /** One for each failed call of the job. Unknown if the job never ended. */
  errors?: string[]
  /** For each process, in the order of arrival. The first process always runs the job. */
  pages: Page[][]
  /** In bytes: the highest of the processes that ran the job. */
  peakMemory?: number
  sessionsLost: number
  /** For each account. */
  refreshes: number[]
  mostInFlight: { lookUps: number; refreshes: number }
}

const VISITOR_INTERVAL_MS = 50
const WORKER = new URL('job-worker.ts', import.meta.url)

export async function runJob(settings: JobSettings): Promise<JobResult> {
  const { library, database } = settings
  const cleanUps: (() => unknown)[] = []
  try {
    const { url, close } = await DATABASES[database].start()
    cleanUps.push(close)
    const server = await startJobServer(settings.delayMs)
    cleanUps.push(server.stop)
    const connection: Connection = await DATABASES[database].connect(url, library, { skipsDiskSync: true })
    cleanUps.push(connection.close)
    const accounts = Array.from({ length: settings.accounts }, (_, index) => newAccount(index))
    await storeSessions(library, connection, accounts)

    const apps: JobProcess[] = []
    while (apps.length < 2) {
      const app = await startJobProcess(WORKER, { library, database, url, ports: server.ready })
      cleanUps.push(app.stop)
      apps.push(app)
    }
    await server.call('addAccounts', accounts, apps[0].ready.clientId)

    const observed = await observeNight(apps, settings)
    return { ...observed, ...(await checkGrants(server, connection)) }
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp()
  }
}

/** Runs the job among visitors. The processes have ended when it returns. */
async function observeNight(apps: JobProcess[], { accounts, jobs, capMs }: JobSettings) {
  const stopApps = () => Promise.all(apps.map((app) => app.stop()))
  let outcome: JobResult['outcome'] = 'finished'
  const cap = setTimeout(() => {
    outcome = 'capped'
    stopApps()
  }, capMs)
  function noteEarlyEnd(): undefined {
    if (outcome === 'finished') outcome = 'crashed'
  }

  const start = performance.now()
  const jobApps = apps.slice(0, jobs)
  const running = Promise.all(jobApps.map((app) => app.call('runJob', accounts)))
  const visitors = apps.map((app, place) => sendVisitors(app, accounts, place))
  const errors: string[] | undefined = await running.then((lists) => lists.flat(), noteEarlyEnd)
  const ms = performance.now() - start

  const pages = await Promise.all(visitors.map((stream) => stream.end()))
  await Promise.all(apps.map((app) => app.call('idle').catch(noteEarlyEnd)))
  clearTimeout(cap)
  await stopApps()
  const peakMemory = Math.max(...jobApps.map((app) => app.peakMemory() ?? 0)) || undefined
  return { outcome, ms, errors, pages, peakMemory }
}

/** Pages are timed here, so that a page's time includes its wait for a frozen process. */
function sendVisitors(app: JobProcess, accounts: number, place: number) {
  const pages: Promise<Page>[] = []
  async function visit(account: number): Promise<Page> {
    const start = performance.now()
    const result = await app.call('servePage', didOf(account)).catch((error) => ({ error: error.message }))
    return { ...result, account, ms: performance.now() - start }
  }
  const timer = setInterval(() => {
    pages.push(visit(accountOfVisitor(pages.length, place, accounts)))
  }, VISITOR_INTERVAL_MS)
  return {
    end(): Promise<Page[]> {
      clearInterval(timer)
      return Promise.all(pages)
    },
  }
}

const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2

/** Spreads even a few visitors over the whole list, so that no order of working through it favours them. */
function accountOfVisitor(visitor: number, place: number, accounts: number): number {
  const fraction = ((visitor + 1) * GOLDEN_RATIO + place / 3) % 1
  return Math.floor(fraction * accounts)
}

/** A session is lost unless the database holds the refresh token that the server would take next. */
async function checkGrants(server: JobProcess, connection: Connection) {
  const { grants, mostInFlight } = await server.call('report')
  const dids = grants.map(({ did }) => did)
  const stored = await readRefreshTokens(connection, dids)
  const lost = grants.filter(({ live, refreshToken }, index: number) => !live || refreshToken !== stored[index])
  return { sessionsLost: lost.length, refreshes: grants.map(({ refreshes }) => refreshes), mostInFlight }
}
