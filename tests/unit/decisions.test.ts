// The pure decisions of the session layer and of DPoP, as tables. Other tests show what follows from them.
import { OAuthError, OAuthResolverError } from 'atproto-oauth-core'
import { describe, expect, test } from 'vitest'
import { correctClock, correctNonce, isWorthAskingPage, judgeClock } from '../../src/dpop/corrections.ts'
import {
  isDailyRefreshDue,
  isDue,
  isExpired,
  isNearExpiry,
  isTooSoonToReplace,
  isYoung,
} from '../../src/session/decisions/expiry.ts'
import {
  asRefreshError,
  endsSession,
  errorToRepeat,
  howToLookUp,
  mayHaveLostRace,
  mayTrustLastPds,
  pausesEarlyRefresh,
  pausesGrant,
} from '../../src/session/decisions/refresh.ts'
import { nextFlushPause, whenRecordIsMissing } from '../../src/session/decisions/save.ts'
import { isUnauthorized, judgeUnauthorized, mayRefreshOnSuspicion } from '../../src/session/decisions/unauthorized.ts'

const NOW = Date.UTC(2030, 0, 1)
const HOUR = 3600
const _ = undefined
/** Seconds from now, as a record has them. */
const at = (seconds?: number) => (seconds === undefined ? undefined : new Date(NOW + seconds * 1000).toISOString())
const ago = (seconds: number) => NOW - seconds * 1000
const times = (issued?: number, expires?: number) => ({ issued_at: at(issued), expires_at: at(expires) })
const error = (code, options = {}) => new OAuthError(code, 'Failed.', options)

describe('expiry', () => {
  test.each([
    // issued, expires, expired, near, due with the least jitter, due with the most
    [-3500, 100, false, false, false, false],
    [-3541, 59, false, true, false, true],
    [-3570, 30, false, true, true, true],
    [-79, 21, false, false, false, false],
    [-80, 20, false, true, false, true],
    [-90, 10, false, true, true, true],
    [_, 6, false, false, false, false],
    [_, 5, false, true, false, true],
    [-100, 0, true, true, true, true],
    [-100, _, false, false, false, false],
  ])('issued at %s s, expiring at %s s', (issued, expires, ...expected) => {
    const token = times(issued, expires)
    const found = [isExpired(token, NOW), isNearExpiry(token, NOW), isDue(token, NOW, 0), isDue(token, NOW, 1)]
    expect(found).toEqual(expected)
  })

  test.each([
    [-59, HOUR, true],
    [-60, HOUR, false],
    [-4, 6, true],
    [-5, 5, false],
    [-59, _, true],
    [_, HOUR, false],
    [10, HOUR, false],
  ])('issued at %s s and expiring at %s s is young: %s', (issued, expires, expected) => {
    expect(isYoung(times(issued, expires), NOW)).toBe(expected)
  })
})

describe('a token without a usable life', () => {
  test.each([
    [-59, -59, true],
    [-60, -60, false],
    [10, 10, true],
    [-10, -9, false],
    [_, -1, false],
  ])('issued at %s s and expiring at %s s is too new to replace: %s', (issued, expires, expected) => {
    expect(isTooSoonToReplace(times(issued, expires), NOW)).toBe(expected)
  })

  test.each([
    [-24 * HOUR + 1, false],
    [-24 * HOUR, true],
    [10, false],
    [_, true],
  ])('issued at %s s without an expiry is due: %s', (issued, expected) => {
    expect(isDailyRefreshDue(times(issued), NOW)).toBe(expected)
  })
})

describe('a refresh', () => {
  const failureOf = (error, age = 0, inARow = 1) => ({ error, askedAt: ago(age), at: ago(age), inARow })

  test.each([
    // the last failure, its Retry-After, its age, how many in a row; repeated, also if forced, pauses an early refresh
    ['network_failed', _, 0, 1, false, false, true],
    ['network_failed', _, 0.9, 2, true, false, true],
    ['network_failed', _, 1, 2, false, false, true],
    ['network_failed', _, 15, 6, true, false, true],
    ['network_failed', _, 16, 6, false, false, true],
    ['network_failed', _, 29, 5000, true, false, true],
    ['network_failed', _, 30, 5000, false, false, false],
    ['refresh_refused', _, 29, 1, true, true, true],
    ['refresh_refused', _, 30, 1, false, false, false],
    ['server_unavailable', 10, 9, 1, true, true, true],
    ['server_unavailable', 10, 10, 1, false, false, true],
    ['server_unavailable', 120, 119, 1, true, true, true],
    ['server_unavailable', 120, -1, 9, false, false, false],
  ])('after %s, Retry-After %s, %s s ago, %s in a row', (code, wait, age, inARow, ...expected) => {
    const failure = failureOf(error(code, { retryAfterMs: wait && wait * 1000 }), age, inARow)
    const isRepeated = (isForced) =>
      errorToRepeat(failure, { isForced, heedsPause: !isForced, failedWhileWaiting: false }, NOW) === failure.error
    expect([isRepeated(false), isRepeated(true), pausesEarlyRefresh(failure.at, failure, NOW)]).toEqual(expected)
  })

  test('shares the failure of one that it waited for, and is not paused without any', () => {
    const [failure, how] = [failureOf(error('network_failed')), { heedsPause: false, failedWhileWaiting: true }]
    expect([errorToRepeat(failure, how, NOW), errorToRepeat(_, how, NOW)]).toEqual([failure.error, _])
    expect(pausesEarlyRefresh(Number.NaN, _, NOW)).toBe(false)
  })

  test.each([
    ['network_failed', true],
    ['refresh_refused', true],
    ['store_failed', false],
    ['lock_failed', false],
    ['client_key_missing', false],
  ])('that fails with %s pauses its grant: %s', (code, expected) => {
    expect(pausesGrant(error(code))).toBe(expected)
  })

  test.each([
    [_, false, 'unless paused'],
    [_, true, 'always'],
    [error('timeout'), false, 'unless paused'],
    [new OAuthResolverError('Failed.'), false, 'always'],
    [error('refresh_unavailable', { cause: new OAuthResolverError('Failed.') }), false, 'always'],
  ])('after %s, forced: %s, looks up %s', (last, isForced, expected) => {
    expect(howToLookUp(last && failureOf(last), { isForced })).toBe(expected)
  })

  test.each([
    [_, false],
    [400, true],
    [429, false],
    [500, true],
    [503, false],
  ])('that gets status %s may have lost a race: %s', (status, expected) => {
    expect(mayHaveLostRace(error('server_unavailable', { status }))).toBe(expected)
  })

  test.each([
    // the failure, forced, expires; ends
    ['grant_invalid', true, HOUR, true],
    ['account_moved', true, HOUR, true],
    ['token_refused', true, HOUR, true],
    ['session_expired', false, HOUR, true],
    ['session_expired', true, 0, true],
    ['session_expired', true, HOUR, false],
    ['refresh_refused', false, 0, false],
    ['client_key_missing', false, 0, false],
    ['client_id_mismatch', false, 0, false],
    ['session_not_found', false, 0, false],
    ['network_failed', false, 0, false],
  ])('that fails with %s, forced: %s, expiring at %s s, ends the session: %s', (code, isForced, expires, expected) => {
    expect(endsSession(error(code), times(_, expires), { isForced }, NOW)).toBe(expected)
  })

  test.each([
    [error('timeout'), 'OAuthError', 'timeout'],
    [error('key_invalid'), 'OAuthError', 'key_invalid'],
    [error('grant_invalid'), 'TokenRefreshError', 'grant_invalid'],
    [error('did_not_found'), 'OAuthError', 'refresh_unavailable'],
    [new RangeError(), 'OAuthError', 'refresh_unavailable'],
  ])('that throws %s gives a %s with %s', (thrown, name, code) => {
    expect(asRefreshError(thrown, 'did:web:a.example')).toMatchObject({ name, code })
  })

  test.each([
    // verified, issued, expires, in hours
    [_, -24, -23, true],
    [_, -25, -24, false],
    [-25, -1, 0, false],
    [_, _, -24, true],
    [_, _, -25, false],
    [_, _, _, true],
  ])('of a token verified at %s h, issued at %s h, expiring at %s h may trust its PDS: %s', (...row) => {
    const [verified_at, issued_at, expires_at] = row.slice(0, 3).map((hours: any) => at(hours && hours * HOUR))
    expect(mayTrustLastPds({ verified_at, issued_at, expires_at }, NOW)).toBe(row[3])
  })
})

describe('unsaved tokens', () => {
  test.each([
    // never saved, ended, missing for
    [false, false, 10, 'ignore'],
    [true, false, _, 'recheck'],
    [true, false, 0.499, 'recheck'],
    [true, false, 0.5, 'revoke'],
    [true, true, 0, 'revoke'],
  ])('never saved: %s, ended: %s, without a record for %s s: %s', (neverSaved, hasEnded, seconds, expected) => {
    const missingSince = seconds === undefined ? undefined : ago(seconds)
    expect(whenRecordIsMissing({ neverSaved, hasEnded, missingSince }, NOW)).toBe(expected)
  })

  test('are flushed after growing pauses', () => {
    expect([_, 1000, 4000, 8000, 15_000].map(nextFlushPause)).toEqual([1000, 2000, 8000, 15_000, 15_000])
  })
})

describe("a PDS's refusal", () => {
  const fresh = { ...times(0, HOUR), refresh_token: 'r' }
  const TOKENS = {
    stored: { tokenSet: fresh },
    new: { tokenSet: fresh, justIssued: true },
    'new but aged': { tokenSet: { ...fresh, ...times(-61, HOUR) }, justIssued: true },
    'new, unverified': { tokenSet: { ...fresh, verified_at: at(-HOUR) }, justIssued: true },
    'new, with no life': { tokenSet: { ...fresh, ...times(0, 0) }, justIssued: true },
    unrefreshable: { tokenSet: times(0, HOUR) },
  }

  test.each([
    // the challenge's scheme, the error, the clock, the token
    ['dpop', 'invalid_token', 'right', 'stored', 'refresh'],
    ['dpop', 'invalid_token', 'unknown', 'stored', 'refresh'],
    ['dpop', 'invalid_token', 'wrong', 'stored', 'clock is wrong'],
    ['dpop', 'invalid_token', 'right', 'new', 'end session'],
    ['dpop', 'invalid_token', 'unknown', 'new', 'hand over'],
    ['dpop', 'invalid_token', 'right', 'new but aged', 'refresh'],
    ['dpop', 'invalid_token', 'right', 'new, unverified', 'hand over'],
    ['dpop', 'invalid_token', 'right', 'new, with no life', 'hand over'],
    ['dpop', 'invalid_token', 'right', 'unrefreshable', 'refresh'],
    ['dpop', 'invalid_token', 'unknown', 'unrefreshable', 'hand over'],
    ['dpop', 'invalid_dpop_proof', 'right', 'stored', 'hand over'],
    ['dpop', 'invalid_dpop_proof', 'wrong', 'stored', 'clock is wrong'],
    ['dpop', 'insufficient_scope', 'right', 'stored', 'hand over'],
    ['bearer', 'invalid_token', 'right', 'new', 'suspect token'],
    [_, 'invalid_token', 'right', 'new', 'suspect token'],
    [_, 'ExpiredToken', 'wrong', 'new', 'suspect token'],
    [_, 'use_dpop_nonce', 'right', 'stored', 'hand over'],
    [_, _, 'right', 'stored', 'suspect token'],
  ] as const)('%s %s with a %s clock, of a %s token: %s', (scheme, code, clock, token, expected) => {
    const challenge: any = scheme && { scheme, error: code }
    expect(judgeUnauthorized({ challenge, error: code, clock }, TOKENS[token], NOW)).toBe(expected)
  })

  test.each([
    [401, _, true],
    [400, 'ExpiredToken', true],
    [400, 'InvalidRequest', false],
    [403, _, false],
  ])('%s %s may be about the token: %s', (status, code, expected) => {
    expect(isUnauthorized(status, { error: code, challenge: _, clock: 'right' })).toBe(expected)
  })

  test.each([
    ['r', 300, true],
    ['r', 299, false],
    [_, 300, false],
  ])('with refresh token %s, %s s after one that no token cured, refreshes: %s', (refresh_token, age, expected) => {
    expect(mayRefreshOnSuspicion({ refresh_token }, ago(age), NOW)).toBe(expected)
  })
})

describe('a refused proof', () => {
  test.each([
    // the error, the nonce sent, the nonce offered
    ['use_dpop_nonce', _, 'new', 'new nonce'],
    ['use_dpop_nonce', 'old', _, 'no nonce'],
    ['use_dpop_nonce', _, _, _],
    ['invalid_dpop_proof', 'old', _, 'no nonce'],
    ['invalid_dpop_proof', 'old', 'new', _],
    ['invalid_token', 'old', _, _],
  ])('%s, having sent nonce %s and been offered %s: %s', (code, sent, offered, expected) => {
    expect(correctNonce({ error: code, wantsNonce: code === 'use_dpop_nonce' }, { sent, offered })).toBe(expected)
  })

  const ahead = { low: 60_000, high: 61_000 }
  const START = { offset: 0, knownOffset: 0, source: 'server', reading: ahead }
  const READ = { correction: 'read clock', offset: 60_000 }
  const OWN = { correction: 'own clock', offset: 0 }

  test.each([
    // what is blamed, whether its words name the time, what differs from START
    ['token', false, {}, READ],
    ['proof', true, { hasTriedOwnClock: true }, _],
    ['proof', true, { reading: { low: 1000, high: 2000 } }, _],
    ['proof', true, { offset: 60_000 }, OWN],
    ['client', true, { offset: 60_000 }, OWN],
    ['token', true, { offset: 60_000 }, _],
    ['proof', false, { offset: 60_000 }, _],
    ['proof', true, { offset: 60_000, wasOwnClockBlamed: true }, _],
    ['proof', false, { offset: 60_000, source: 'page' }, OWN],
    ['proof', false, { offset: 60_000, knownOffset: 60_000, source: 'page' }, _],
  ] as const)('about the %s, naming the time: %s, with %o: %o', (subject, blamesTime, changes, expected) => {
    expect(correctClock({ subject, blamesTime }, { ...START, ...changes } as any)).toEqual(expected)
  })

  test.each([
    [false, 'server', ahead, 'read clock', 'wrong'],
    [false, 'server', ahead, _, 'right'],
    [true, 'server', ahead, _, 'unknown'],
    [true, 'page', ahead, _, 'wrong'],
    [true, 'none', _, _, 'wrong'],
    [false, 'page', _, _, 'unknown'],
    [false, 'none', _, _, 'right'],
  ] as const)('naming the time: %s, by the Date of %s %o, needing %s: %s', (blamesTime, source, reading, ...rest) => {
    expect(judgeClock({ blamesTime }, { source, reading }, rest[0])).toBe(rest[1])
  })

  test.each([
    ['token', false, true],
    ['proof', true, false],
    ['grant', false, false],
  ] as const)("about the %s, wanting a nonce: %s, asks the page's host: %s", (subject, wantsNonce, expected) => {
    expect(isWorthAskingPage({ subject, wantsNonce })).toBe(expected)
  })
})
