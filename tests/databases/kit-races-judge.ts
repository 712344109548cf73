// A race has gone well if all that could be seen of it fits its operations running one after the other.
import { isDeepStrictEqual } from 'node:util'
import type { Account, Role } from './kit-races-operations.ts'
import type { Race } from './kit-races-play.ts'

const CHECKS = {
  'a browser was wrong as the pause began'(race) {
    const possible = [race.before, inOrder(race, [race.roles[0]])]
    return !fitsEachBrowser(race.atPause, possible, race.before.signedIn)
  },
  'a browser was wrong during the pause'(race) {
    const [, ...rivals] = race.roles
    if (race.hasRivalWaited) return !fitsEachBrowser(race.afterRival, statesOnTheWay(race), race.before.signedIn)
    const possible = [rivals, ...ordersOf(race)].map((order) => inOrder(race, order))
    return !fitsEachBrowser(race.afterRival, possible, [...race.before.signedIn, ...rivals.map(({ fresh }) => fresh)])
  },
  'no order leaves these browsers and this grant': (race) => ordersThatFit(race).length === 0,
  'no such order gives these responses'(race) {
    const orders = ordersThatFit(race)
    return orders.length > 0 && !orders.some(({ results }) => isDeepStrictEqual(results, race.results))
  },
  'the instances disagree': ({ seenBy, after }) =>
    !isDeepStrictEqual(seenBy, { paused: after.signedIn, rival: after.signedIn }),
  'the next sign-in changed who is signed in': (race) => !isDeepStrictEqual(race.afterNextSignIn, race.after.signedIn),
  'a login is listed that no browser holds': (race) => race.listedCount !== race.after.signedIn.length,
  'logins outlast their grant in the database': (race) => race.hasLoginRecord && race.after.signedIn.length === 0,
  'a grant is live that is not stored': (race) => race.liveGrants > Number(race.after.hasGrant),
  'the stored grant is dead': (race) => race.isStoredGrantDead || race.liveGrants < Number(race.after.hasGrant),
} satisfies Record<string, (race: Race) => boolean>

export type Violation = keyof typeof CHECKS

export function violationsOf(race: Race): Violation[] {
  return (Object.keys(CHECKS) as Violation[]).filter((name) => CHECKS[name](race))
}

export function describeRace(race: Race): string {
  const { point, isFrozen, stepsToPause, steps, atPause, afterRival, results, after, afterNextSignIn } = race
  const seen = { atPause, afterRival, results, after, afterNextSignIn }
  return [
    `${isFrozen ? 'Frozen' : 'Paused'} at point ${point}: ${brief(stepsToPause)}`,
    `The rival${race.hasRivalWaited ? ', which had to wait' : ''}: ${brief(steps.rival)}`,
    `After the pause: ${brief(steps.paused.slice(stepsToPause.length))}`,
    JSON.stringify(seen),
  ].join('\n')
}

function brief(steps: string[]): string {
  const ended = steps.filter((step) => !step.startsWith('before'))
  return ended.map((step) => step.replace('after ', '')).join(', ')
}

function inOrder(race: Race, order: Role[]) {
  let account = race.before
  const results: unknown[] = []
  for (const role of order) {
    const { result, hasGrant, signedIn } = role.operation.alone(account, role)
    account = { hasGrant, signedIn: signedIn.toSorted() }
    results[race.roles.indexOf(role)] = result
  }
  return { ...account, results }
}

/** The paused operation comes before the rivals, between them or after them. */
function ordersOf({ roles }: Race): Role[][] {
  const [paused, ...rivals] = roles
  return roles.map((_, index) => rivals.toSpliced(index, 0, paused))
}

function statesOnTheWay(race: Race): Account[] {
  const beginnings = ordersOf(race).flatMap((order) => order.map((_, index) => order.slice(0, index + 1)))
  return [race.before, ...beginnings.map((order) => inOrder(race, order))]
}

function ordersThatFit(race: Race) {
  const outcomes = ordersOf(race).map((order) => inOrder(race, order))
  return outcomes.filter(({ hasGrant, signedIn }) => isDeepStrictEqual({ hasGrant, signedIn }, race.after))
}

/** While an operation is under way, it may have reached one browser and not yet another. */
function fitsEachBrowser(seen: string[], possible: Account[], names: string[]): boolean {
  return names.every((name) => possible.some(({ signedIn }) => signedIn.includes(name) === seen.includes(name)))
}
