// One race: an operation is paused at a store call, a rival runs on another instance, and a third instance looks on.
import type { Auth } from 'atproto-oauth-core/server'
import { visit } from '../support/visitor.ts'
import { type Instance, watching } from './kit-races-instance.ts'
import {
  type Account,
  type Cookies,
  OPERATIONS,
  type Operation,
  type OperationName,
  type Person,
  type Role,
} from './kit-races-operations.ts'

export type Side = 'paused' | 'rival'
export type Fleet = Record<Side | 'onlooker', Instance>

export interface Plan {
  paused: OperationName
  /** These run one after the other. */
  rivals: OperationName[]
  /** Its number, from 0, or the first step of that name. */
  point: number | string
  /** The paused instance has frozen past its lease, so that the rival gets its locks. */
  isFrozen: boolean
}

export interface Race extends Plan {
  before: Account
  /** The paused operation's, and then the rivals'. So are `results`. */
  roles: Role[]
  results: unknown[]
  /** What the paused instance had done by the pause, and what each had in the end. */
  stepsToPause: string[]
  steps: Record<Side, string[]>
  hasRivalWaited: boolean
  /** Who was signed in as the pause began, and when the rival had ended or begun to wait. */
  atPause: string[]
  afterRival: string[]
  after: Account
  /** Who was signed in afterwards, as the two instances that had raced saw it. */
  seenBy: Record<Side, string[]>
  listedCount: number
  hasLoginRecord: boolean
  liveGrants: number
  isStoredGrantDead: boolean
  afterNextSignIn: string[]
}

type Browsers = Map<string, Cookies>

/** Nothing if the operation has no such point. */
export async function play(fleet: Fleet, person: Person, plan: Plan): Promise<Race | undefined> {
  const { paused, rival, onlooker } = fleet
  const { before, roles } = cast(plan)
  const browsers: Browsers = new Map()
  // So each version makes one of the logins.
  const makers = [rival, paused]
  for (const [index, name] of before.signedIn.entries()) browsers.set(name, await signIn(makers[index].auth, person))
  const [runPaused, ...runRivals] = await Promise.all(
    roles.map((role, index) => prepare(index === 0 ? paused.auth : rival.auth, person, role, browsers)),
  )

  const steps: Race['steps'] = { paused: [], rival: [] }
  const [reached, resumed, waiting] = [signal(), signal(), signal()]
  let points = 0
  function atPoint(step: string) {
    if (points++ !== plan.point && step !== plan.point) return
    reached.resolve(true)
    return resumed.promise
  }
  const pausedResult = watching({ steps: steps.paused, atPoint }, runPaused)
  if (!(await Promise.race([reached.promise, pausedResult.then(() => false)]))) return undefined
  const stepsToPause = [...steps.paused]
  const atPause = await whoIsSignedIn(onlooker.auth, browsers)

  // So that each run is the same. A rival that gets the lock sooner is the race of a later point.
  function atLock(name: string) {
    if (!paused.holds(name)) return
    waiting.resolve(true)
    return pausedResult
  }
  if (plan.isFrozen) await paused.loseLocks()
  const rivalResults = watching({ steps: steps.rival, atLock }, () => Array.fromAsync(runRivals, (run) => run()))
  const hasRivalWaited = await Promise.race([waiting.promise, rivalResults.then(() => false)])
  const afterRival = await whoIsSignedIn(onlooker.auth, browsers)

  resumed.resolve(true)
  const results = [await pausedResult, ...(await rivalResults)]
  const race = { ...plan, before, roles, stepsToPause, steps, hasRivalWaited, atPause, afterRival, results }
  return { ...race, ...(await inspect(fleet, person, browsers)) }
}

function cast({ paused, rivals }: Plan): Pick<Race, 'before' | 'roles'> {
  const operations = [paused, ...rivals].map((name): Operation => OPERATIONS[name])
  const count = operations.find(({ browsers }) => browsers !== undefined)?.browsers
  const signedIn = ['laptop', 'phone'].slice(0, count)
  const roles = operations.map((operation, index) => ({
    operation,
    actor: signedIn.at(index === 0 ? 0 : -1)!,
    fresh: `new ${index}`,
  }))
  return { before: { hasGrant: signedIn.length > 0, signedIn }, roles }
}

async function prepare(auth: Auth, person: Person, { operation, actor, fresh }: Role, browsers: Browsers) {
  // The copy that stays in `browsers` shows whether the old cookie still works.
  const cookies: Cookies = new Map(operation.needsCookie ? browsers.get(actor) : [])
  const run = await operation.prepare(auth, person, cookies)
  return async () => {
    const result = await run().catch((error) => error.code ?? String(error))
    if (operation.givesCookie && (result === 303 || result === 'done')) browsers.set(fresh, cookies)
    return result
  }
}

async function inspect({ paused, rival, onlooker }: Fleet, person: Person, browsers: Browsers) {
  const { auth } = onlooker
  const client = await auth.client
  const restores = (refresh: boolean) => client.restore(person.did, refresh).then(Boolean, () => false)
  const after = { hasGrant: await restores(false), signedIn: await whoIsSignedIn(auth, browsers) }
  const found = {
    after,
    seenBy: { paused: await whoIsSignedIn(paused.auth, browsers), rival: await whoIsSignedIn(rival.auth, browsers) },
    listedCount: (await auth.listLogins(person.did)).length,
    hasLoginRecord: await onlooker.hasLoginRecord(person.did),
    liveGrants: await person.countGrants(),
    // Where there is a login, the next sign-in shows it.
    isStoredGrantDead: after.hasGrant && after.signedIn.length === 0 && !(await restores(true)),
  }
  await signIn(auth, person)
  return { ...found, afterNextSignIn: await whoIsSignedIn(auth, browsers) }
}

async function signIn(auth: Auth, person: Person): Promise<Cookies> {
  const cookies: Cookies = new Map()
  const finish = await OPERATIONS['a sign-in'].prepare(auth, person, cookies)
  const status = await finish()
  if (status !== 303) throw new Error(`A sign-in outside the race gave status ${status}`)
  return cookies
}

async function whoIsSignedIn(auth: Auth, browsers: Browsers): Promise<string[]> {
  const names: string[] = []
  for (const [name, cookies] of browsers) if (await visit(auth, cookies).did()) names.push(name)
  return names.sort()
}

const signal = () => Promise.withResolvers<boolean>()
