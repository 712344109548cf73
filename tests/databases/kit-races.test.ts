// The hand-over of logins, paused at every store call while another instance, of either version, works on the account.
import { createTestNetwork, type TestNetwork } from 'atproto-oauth-core/testing'
import { afterAll, beforeAll, describe, expect, type TestContext, test } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { type LocalNetwork, startNetwork } from '../support/local-network.ts'
import { useRelease } from '../support/release.ts'
import { sqliteFile } from '../support/sqlite-file.ts'
import { isExcused, type Released } from './kit-races-excuses.ts'
import { Instance, type Library, loadCopy, ROOT } from './kit-races-instance.ts'
import { describeRace, violationsOf } from './kit-races-judge.ts'
import { OPERATIONS, type Operation, type OperationName, type Person } from './kit-races-operations.ts'
import { type Fleet, type Plan, play, type Race } from './kit-races-play.ts'

type Pairing = Pick<Plan, 'paused' | 'rivals'>

const RIVALS: OperationName[][] = [['a sign-in'], ['the last sign-out'], ['everywhere'], ['revoke()']]
const VERSIONS: [string, Released][] = [
  ['between two of our instances', undefined],
  ['with a rival of version 0.2.0', 'rival'],
  ['with version 0.2.0 paused', 'paused'],
]

const release = useRelease('0.2.0')
const libraries = {} as Record<keyof Fleet | 'released', Library>
beforeAll(async () => {
  for (const name of ['paused', 'rival', 'onlooker'] as const) libraries[name] = await loadCopy(ROOT)
  libraries.released = await loadCopy(release.dir)
})
afterAll(() => Promise.all(Object.values(libraries).map((library) => library.remove())))

async function startFleet({ onTestFinished }: TestContext, released: Released, clientOptions: object): Promise<Fleet> {
  const file = await sqliteFile()
  onTestFinished(file.close)
  function start(name: keyof Fleet): Instance {
    const instance = new Instance(libraries[name === released ? 'released' : name], file.url, clientOptions)
    onTestFinished(() => instance.close())
    expect('listLogins' in instance.auth).toBe(name !== released)
    return instance
  }
  return { paused: start('paused'), rival: start('rival'), onlooker: start('onlooker') }
}

function pairingsFor(released: Released): Pairing[] {
  // That pair leaves a grant that has nothing of the old one, which a late write must leave alone.
  const allRivals: OperationName[][] = released ? RIVALS : [...RIVALS, ['revoke()', 'a sign-in']]
  const names = Object.keys(OPERATIONS) as OperationName[]
  const pairings = names.flatMap((paused) => allRivals.map((rivals) => ({ paused, rivals })))
  return pairings.filter(({ paused, rivals }) => {
    const [operation, rival]: Operation[] = [OPERATIONS[paused], OPERATIONS[rivals[0]]]
    const lacksCookie = operation.browsers === 0 && rival.needsCookie
    return !lacksCookie && !(operation.isNew && released === 'paused')
  })
}

function complaintsOf(race: Race, released: Released): string[] {
  const violations = violationsOf(race).filter((violation) => !isExcused(violation, race, released))
  return violations.map((violation) => `${violation}\n${describeRace(race)}`)
}

async function personOn(network: TestNetwork): Promise<Person> {
  const account = await network.createAccount()
  return {
    ...account,
    approve: async (url) => `/oauth/callback${(await network.approve(url)).search}`,
    countGrants: () => network.countGrants(account),
  }
}

describe.for(VERSIONS)('at every store call, %s', ([, released]) => {
  const options = { concurrent: true, timeout: 600_000 }
  test.for(pairingsFor(released))('$paused races $rivals', options, async (pairing, context) => {
    const network = createTestNetwork()
    const fleet = await startFleet(context, released, network.clientOptions)
    const playAt = async (point: number, isFrozen: boolean) =>
      play(fleet, await personOn(network), { ...pairing, point, isFrozen })

    const races: Race[] = []
    for (let point = 0; ; point++) {
      const race = await playAt(point, false)
      if (!race) break
      races.push(race)
      // A rival that waits for no lock cannot tell a freeze from a pause.
      if (race.hasRivalWaited) races.push((await playAt(point, true))!)
    }
    expect(races.flatMap((race) => complaintsOf(race, released))).toEqual([])
    expect(races.length).toBeGreaterThan(2)
    // Each operation here shares a lock with its rival, but for createLogin() with revoke() alone.
    const sharesLock = pairing.paused !== 'createLogin()' || pairing.rivals.join() !== 'revoke()'
    expect(races.some(({ isFrozen }) => isFrozen)).toBe(sharesLock)
  })
})

describe('on the reference PDS', () => {
  let pds: LocalNetwork
  beforeAll(async () => {
    pds = await startNetwork()
  })
  afterAll(() => pds.close())

  const BEFORE_SAVE = 'after compareAndSet of account'
  test.for<[OperationName, string, OperationName, string, Released]>([
    ['a sign-in', BEFORE_SAVE, 'a sign-in', 'our version', undefined],
    ['a sign-in', BEFORE_SAVE, 'a sign-in', 'version 0.2.0', 'rival'],
    ['a sign-in', BEFORE_SAVE, 'everywhere', 'our version', undefined],
    ['the only browser signing in again', BEFORE_SAVE, 'revoke()', 'version 0.2.0', 'rival'],
    ['the last sign-out', 'after get of session', 'a sign-in', 'our version', undefined],
  ])('%s freezes %s, during %s on %s', { timeout: 180_000 }, async ([paused, point, rival, , released], context) => {
    const account = await pds.createAccount()
    const person: Person = {
      ...account,
      approve: async (url) => `/oauth/callback?${await approve(url, account)}`,
      countGrants: () => pds.countGrants(account.did),
    }
    const fleet = await startFleet(context, released, pds.clientOptions)
    const race = await play(fleet, person, { paused, rivals: [rival], point, isFrozen: true })
    expect(violationsOf(race!), describeRace(race!)).toEqual([])
  })
})
