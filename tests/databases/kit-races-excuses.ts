// The races that may depart from every order, each with the violations that it may show.
import type { Violation } from './kit-races-judge.ts'
import type { OperationName } from './kit-races-operations.ts'
import type { Race, Side } from './kit-races-play.ts'

/** Which instance is of version 0.2.0, if one is. */
export type Released = Side | undefined

interface Excuse {
  covers: Violation[]
  applies(race: Race, released: Released): boolean
}

const WRONG_OUTCOME = 'no order leaves these browsers and this grant'
const WRONG_RESPONSE = 'no such order gives these responses'
const NOT_ERASED = 'logins outlast their grant in the database'

const signsIn = (name: OperationName) => /sign-in|signing in/.test(name)
const runBy = (race: Race, side: Released) => (side ? { paused: [race.paused], rival: race.rivals }[side] : [])
const earlierThatStay = ({ before, after }: Race) => before.signedIn.filter((name) => after.signedIn.includes(name))

/** What a paused sign-in had done by the pause. If it refreshes the old grant, its first write is of that. */
function progressOf({ stepsToPause }: Race) {
  const hasRefreshed = stepsToPause.includes('refresh')
  const writes = stepsToPause.filter((step) => step === 'after compareAndSet of session').length
  return { isMidRefresh: hasRefreshed && writes === 0, hasSaved: writes > Number(hasRefreshed) }
}

const endedAfterSave = (race: Race) => progressOf(race).hasSaved && !race.after.hasGrant && !race.after.signedIn.length

function haveBothSignedOutEverywhere({ paused, rivals, results }: Race): boolean {
  return [paused, ...rivals].every((name, index) => name === 'everywhere' && results[index] === 303)
}

/** None of these leaves a cookie working that should have ended. */
const OF_ANY_VERSION: Record<string, Excuse> = {
  // src/stores/README.md: "The holder alone is frozen or cut off for over a lease, mid-refresh".
  'the rival sends the token that a frozen sign-in has spent, and the earlier browsers go with their grant': {
    covers: ['a browser was wrong during the pause', WRONG_OUTCOME],
    applies(race) {
      const newCookies = race.roles.filter(({ operation }) => operation.givesCookie).map(({ fresh }) => fresh)
      const areOnlyNewSignedIn = race.after.signedIn.join() === newCookies.join()
      return race.isFrozen && progressOf(race).isMidRefresh && race.rivals[0] === 'a sign-in' && areOnlyNewSignedIn
    },
  },
  'a frozen "everywhere" and its rival both say that they signed everybody out': {
    covers: [WRONG_RESPONSE],
    applies: (race) => race.isFrozen && haveBothSignedOutEverywhere(race),
  },
  'a browser signs out with its old cookie, after its frozen sign-in has saved': {
    covers: [WRONG_OUTCOME],
    applies(race) {
      const isSameBrowser = race.paused === 'the only browser signing in again' && race.roles[1].operation.needsCookie
      return race.isFrozen && isSameBrowser === true && endedAfterSave(race)
    },
  },
}

const OF_THE_RELEASE: Record<string, Excuse> = {
  'its revoke() erases no login': {
    covers: [NOT_ERASED],
    applies: (race, released) => runBy(race, released).includes('revoke()') && !race.after.hasGrant,
  },
  'its "everywhere" looks like a success when the login has ended': {
    covers: [WRONG_RESPONSE],
    applies: (race, released) => released !== undefined && haveBothSignedOutEverywhere(race),
  },
  'its sign-in writes the login after the save, and so after an erasure': {
    covers: [NOT_ERASED],
    applies(race, released) {
      return released === 'paused' && signsIn(race.paused) && !race.hasRivalWaited && endedAfterSave(race)
    },
  },
  'its frozen sign-in has saved and has no login yet, so a sign-out takes itself for the last': {
    covers: [WRONG_OUTCOME],
    applies(race, released) {
      const isThatRace = released === 'paused' && race.paused === 'a sign-in' && race.rivals[0] === 'the last sign-out'
      return race.isFrozen && isThatRace && endedAfterSave(race)
    },
  },
  'when it thaws, it writes over what a sign-in has stored meanwhile': {
    covers: [WRONG_OUTCOME, NOT_ERASED],
    applies(race, released) {
      const isThatRace = race.isFrozen && released === 'paused' && race.rivals.includes('a sign-in')
      // Only a new cookie may be lost. Its sign-in of a further browser hands over, and is not excused.
      return isThatRace && race.paused !== 'a sign-in' && earlierThatStay(race).length === 0
    },
  },
}

const EXCUSES = Object.values({ ...OF_ANY_VERSION, ...OF_THE_RELEASE })

export function isExcused(violation: Violation, race: Race, released: Released): boolean {
  return EXCUSES.some(({ covers, applies }) => covers.includes(violation) && applies(race, released))
}
