// The benchmark's nightly job at a smaller size. Only counts and order are tested, as times depend on the machine.
import { beforeAll, describe, expect, test } from 'vitest'
import { type JobResult, runJob } from '../bench/job-run.ts'

const ACCOUNTS = 600
/** Long enough for requests to pile up at the server, if nothing bounds them. */
const DELAY_MS = 50
/** Only ends a run that hangs. */
const CAP_MS = 150_000

/** What one process may send to one server at once, for a job and its visitors. Each refresh begins with a look-up. */
const REFRESHES_AT_ONCE = 48
const PROCESSES = 2

describe.each([
  { database: 'sqlite', jobs: 1 },
  { database: 'postgres', jobs: 1 },
  { database: 'redis', jobs: 1 },
  { database: 'postgres', jobs: 2 },
] as const)('on $database, with the job in $jobs of two processes', ({ database, jobs }) => {
  let night: JobResult
  beforeAll(async () => {
    night = await runJob({ library: 'ours', database, jobs, accounts: ACCOUNTS, delayMs: DELAY_MS, capMs: CAP_MS })
  }, 2 * CAP_MS)

  test('every call succeeds, and no session is lost', () => {
    expect(night).toMatchObject({ outcome: 'finished', errors: [], sessionsLost: 0 })
  })

  test('each account is refreshed once', () => {
    expect(night.refreshes).toEqual(Array(ACCOUNTS).fill(1))
  })

  test('look-ups and refreshes in flight are bounded', () => {
    for (const most of [night.mostInFlight.lookUps, night.mostInFlight.refreshes]) {
      expect(most).toBeGreaterThan(1)
      expect(most).toBeLessThanOrEqual(PROCESSES * REFRESHES_AT_ONCE)
    }
  })

  test('every visitor is served', () => {
    for (const pages of night.pages) {
      expect(pages.length).toBeGreaterThan(0)
      expect(pages.filter(({ error }) => error)).toEqual([])
    }
  })

  test('each process serves a visitor ahead of the job, while most of it is still to do', () => {
    for (const pages of night.pages) {
      // From whichever end the job works, it reaches these only after a third of its refreshes.
      const fromTheMiddle = pages.filter(({ account }) => account > ACCOUNTS / 3 && account < (2 * ACCOUNTS) / 3)
      const refreshesBefore = fromTheMiddle.map((page) => page.refreshesBefore ?? ACCOUNTS)
      expect(Math.min(...refreshesBefore)).toBeLessThan(ACCOUNTS / 4)
    }
  })
})
