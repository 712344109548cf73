// Small changes that each break one promise of the session layer or of the hand-over of logins, and the test that must notice.
export interface Mutant {
  name: string
  file: string
  /** Must occur exactly once in `file`. */
  find: string
  replacement: string
  /** Under tests/. */
  testFile: string
  /** With the names of its `describe` blocks before it. */
  test: string
}

const INVARIANTS = 'unit/session-invariants.test.ts'
const HAND_OVER = 'unit/hand-over.test.ts'
const MODEL = 'unit/model/excuses.test.ts'

export const MUTANTS: Mutant[] = [
  {
    name: 'Invariant 1: a refresh takes a lock that nobody else does',
    file: 'src/session/refresh.ts',
    find: 'withAccountLock(deps, sub,',
    replacement: 'withAccountLock(deps, slotOf(expected).id,',
    testFile: INVARIANTS,
    test: 'a refresh token is sent under the lock',
  },
  {
    name: 'Invariant 1: the token is sent whatever the last read shows',
    file: 'src/session/exchange.ts',
    find: 'if (hasSameTokens(stored, from)) return',
    replacement: 'if (stored) return',
    testFile: INVARIANTS,
    test: 'a refresh token is not sent once the store has moved on',
  },
  {
    name: 'Invariant 2: the response is written before it enters the slot',
    file: 'src/session/exchange.ts',
    find: 'return keepInSlot(',
    replacement: 'await deps.sessions.set(slot.sub, prepared.sessionWith(tokens)); return keepInSlot(',
    testFile: INVARIANTS,
    test: 'new tokens are used before any write of them has worked',
  },
  {
    name: 'Invariant 2: a late response does not enter the slot',
    file: 'src/session/exchange.ts',
    find: 'if (slot.refreshCount !== refreshCountAtStart) return',
    replacement: 'return',
    testFile: INVARIANTS,
    test: 'a response that missed its deadline is saved',
  },
  {
    name: 'Invariant 3: refreshed tokens overwrite the record of any grant',
    file: 'src/session/save.ts',
    find: 'isSameGrant ? slot.noteRead(record) : undefined',
    replacement: 'isSameGrant ? slot.noteRead(record) : slot.newest',
    testFile: INVARIANTS,
    test: 'refreshed tokens do not overwrite a newer sign-in',
  },
  {
    name: 'Invariant 4: any failure of a refresh deletes the session',
    file: 'src/session/refresh.ts',
    find: 'if (!isEvidence)',
    replacement: 'if (false)',
    testFile: INVARIANTS,
    test: 'a failure that is no evidence deletes nothing',
  },
  {
    name: 'Invariant 4: a refusal deletes whatever tokens are stored',
    file: 'src/session/ending.ts',
    find: "if (live && !hasSameTokens(live, dead)) return 'replaced'",
    replacement: '',
    testFile: INVARIANTS,
    test: 'a refusal deletes no tokens but those that were refused',
  },
  {
    name: 'Invariant 5: an ended grant is served',
    file: 'src/session/slot.ts',
    find: "if (state.kind === 'ended') return undefined",
    replacement: '',
    testFile: INVARIANTS,
    test: 'a signed-out session is refused when the store hands it back',
  },
  {
    name: 'Invariant 6: a slot with unsaved tokens can be evicted',
    file: 'src/session/slot.ts',
    find: 'this.unsaved !== undefined || flights',
    replacement: 'flights',
    testFile: INVARIANTS,
    test: 'unsaved tokens outlast more grants than a process remembers',
  },
  {
    name: 'Invariant 7: what should follow the lock runs under it',
    file: 'src/host/lock.ts',
    find: 'void effects.push(effect)',
    replacement: 'void effect()',
    testFile: INVARIANTS,
    test: 'hooks, events and revocations run outside the lock',
  },
  {
    name: 'The lease is given up while tokens are unsaved',
    file: 'src/session/save.ts',
    find: 'transaction.lease?.keepWhile(slot.needsLease)',
    replacement: '',
    testFile: MODEL,
    test: 'outageWithoutLease is not needed just short of its cause',
  },
  {
    name: 'The conditional write is not used',
    file: 'src/host/checked-store.ts',
    find: 'if (store.compareAndSet)',
    replacement: 'if (false)',
    testFile: MODEL,
    test: 'slowWrite is not needed just short of its cause',
  },
  {
    name: 'idle() does not wait for work that is under way',
    file: 'src/session/idle.ts',
    find: 'await workUnderWay().drained()',
    replacement: '',
    testFile: INVARIANTS,
    test: 'idle() waits for a refresh that is under way',
  },
  {
    name: 'idle() makes no last try at unsaved tokens',
    file: 'src/session/idle.ts',
    find: 'await slot.flushTimer.flushNow()',
    replacement: '',
    testFile: MODEL,
    test: 'exitWithUnsavedTokens is not needed just short of its cause',
  },
  {
    name: 'Hand-over: the save is not conditional',
    file: 'src/kits/server/logins/hand-over.ts',
    find: 'save({ replacing })',
    replacement: 'save()',
    testFile: HAND_OVER,
    test: 'a sign-in starts again if revoke() comes between its logins and its save',
  },
  {
    name: 'Hand-over: logins pass to another issuer',
    file: 'src/kits/server/logins/earlier-grant.ts',
    find: 'hasLogins && isSameIssuer',
    replacement: 'hasLogins',
    testFile: 'pds/server-kit-hooks.test.ts',
    test: 'logins never pass to another issuer, also while the directory is away',
  },
  {
    name: 'Hand-over: the old grant is taken to be alive',
    file: 'src/kits/server/logins/earlier-grant.ts',
    find: 'await client.restore(did, true)',
    replacement: '',
    testFile: HAND_OVER,
    test: 'a sign-in keeps the browsers of a live grant, and not of one that its server has ended',
  },
  {
    name: 'Hand-over: a sign-out revokes whatever grant is stored',
    file: 'src/kits/server/logins/sign-out.ts',
    find: 'client.revoke(did, { grantIds })',
    replacement: 'client.revoke(did)',
    testFile: HAND_OVER,
    test: 'the sign-out of a dead cookie leaves a later grant alone',
  },
  {
    name: 'Hand-over: revoke() erases the logins of any grant',
    file: 'src/kits/server/logins/logins.ts',
    find: 'grantIds.includes(grantId) ? { logins: [] } : {}',
    replacement: '{ logins: [] }',
    testFile: HAND_OVER,
    test: 'revoke() erases no login of a sign-in that comes before its erasure',
  },
]
