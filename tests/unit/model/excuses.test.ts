// Each excuse is one that the docs make, one that the client needs, and one that it does not need just short of its cause.
import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { EXCUSES, type Excuse, NOT_MODELLED } from './excuses.ts'
import { play, type Setting, type Step } from './play.ts'

const THREE_PROCESSES: Setting = {
  machineOf: [0, 1, 2],
  copyOf: [0, 0, 0],
  isConditional: true,
  hasLease: true,
  dialect: 'reference',
  tokenLifetime: 3600,
  latencies: [0],
}

const wait = (ms: number): Step => ['wait', ms]
const call = (action: string) => (instance: number) => ['call', instance, action] as Step
const [request, refresh, signIn, signOut] = ['request', 'refresh', 'signIn', 'signOut'].map(call)
const nextResponse = (fault: string): Step => ['breakNext', 'refresh', fault]
const nextCall = (method: string, fault: string): Step => ['breakNextCall', method, fault]
const writesFail = (ms: number): Step => ['breakStore', 'set', ms]
const only = (condition: boolean, ...steps: Step[]) => (condition ? steps : [])

/** With `isPast` false, the same story stops just short of what the docs excuse. */
const STORIES: Record<Excuse, (isPast: boolean) => Partial<Setting> & { script: Step[] }> = {
  responseLost: (isPast) => ({
    script: [nextResponse(isPast ? 'lost' : 'offline'), refresh(0), wait(2000), refresh(0)],
  }),
  responseOverAMinuteLate: (isPast) => ({
    script: [nextResponse(isPast ? 'veryLate' : 'late'), refresh(0), wait(35_000), refresh(0)],
  }),
  exitWithUnsavedTokens: (isPast) => ({
    script: [writesFail(isPast ? 20_000 : 3400), refresh(0), wait(3500), ['restart', 0], wait(30_000), refresh(1)],
  }),
  rivalWhileOverdue: (isPast) => ({
    script: [nextResponse('late'), refresh(0), wait(isPast ? 35_000 : 41_000), refresh(1)],
  }),
  rivalAfterLostSave: (isPast) => ({
    script: [nextCall('set', 'lost'), refresh(0), wait(100), ...only(!isPast, request(0)), wait(100), refresh(1)],
  }),
  outageWithoutLease: (isPast) => ({
    hasLease: !isPast,
    script: [writesFail(20_000), refresh(0), wait(5000), refresh(1)],
  }),
  frozenPastLease: (isPast) => ({
    script: [nextResponse('slow'), refresh(0), wait(2000), ['freeze', 0, isPast ? 11_000 : 9000], refresh(1)],
  }),
  slowWrite: (isPast) => ({
    isConditional: !isPast,
    script: [nextCall('set', 'failsAndLandsLate'), refresh(0), wait(5000), signOut(1)],
  }),
  signOutWithoutLock: (isPast) => ({
    isConditional: !isPast,
    script: [nextResponse('slow'), nextCall('set', 'slow'), refresh(0), wait(1000), signOut(1)],
  }),
  slowFirstSignIn: (isPast) => ({
    script: [
      ...only(isPast, signOut(0), wait(100)),
      nextCall('set', 'failsAndLandsLate'),
      signIn(0),
      wait(5000),
      signOut(0),
    ],
  }),
  // The read of the second try hangs, and a short freeze keeps the lock until the sign-out has given up on it.
  repeatedSignIn: (isPast) => ({
    script: [
      ...[nextCall('set', 'failsAndLands'), signIn(0), wait(10), nextCall('get', 'hangs'), wait(1000)],
      ...[signOut(isPast ? 1 : 0), wait(27_000), ...only(isPast, ['freeze', 0, 9000])],
    ],
  }),
  lostSignInOrOut: (isPast) => ({
    script: [nextCall('del', isPast ? 'lost' : 'fails'), signOut(0)],
  }),
}

describe.each(Object.keys(EXCUSES) as Excuse[])('%s', (name) => {
  async function verdict(isPast: boolean) {
    const { script, ...changes } = STORIES[name](isPast)
    const { breaches, excused } = await play({ ...THREE_PROCESSES, ...changes }, script)
    return { breaches, excused: [...excused] }
  }

  test('is met when its cause is there', async () => {
    expect(await verdict(true)).toEqual({ breaches: [], excused: [name] })
  })

  test('is not needed just short of its cause', async () => {
    expect(await verdict(false)).toEqual({ breaches: [], excused: [] })
  })
})

test('the excuses are the lines under "When a session is lost anyway"', () => {
  const manual = readFileSync(new URL('../../../docs/reference/guarantees.md', import.meta.url), 'utf8')
  const section = manual.split('\n## ').find((text) => text.startsWith('When a session is lost anyway'))!
  const lines = section.match(/^- .*(\n {2}.*)*/gm)!.map((line) => line.replace(/\s+/g, ' '))
  const quotes = [...Object.values(EXCUSES), ...NOT_MODELLED]
  expect(quotes.filter((quote) => lines.filter((line) => line.includes(quote)).length !== 1)).toEqual([])
  expect(lines.filter((line) => !quotes.some((quote) => line.includes(quote)))).toEqual([])
})
