// Small changes that each break one promise of the session layer, and the test that must notice.
export interface Mutant {
  name: string
  file: string
  /** Must occur exactly once in `file`. */
  find: string
  replacement: string
  /** Under tests/, in the core suite. */
  testFile: string
  /** With the names of its `describe` blocks before it. */
  test: string
}

const INVARIANTS = 'unit/session-invariants.test.ts'
const MODEL = 'unit/model/excuses.test.ts'

export const MUTANTS: Mutant[] = [
  {
    name: 'Invariant 1: a refresh takes a lock that nobody else does',
    file: 'src/session/lifecycle.ts',
    find: 'sessionLockName(slot.sub)',
    replacement: 'sessionLockName(slot.id)',
    testFile: INVARIANTS,
    test: 'a refresh token is sent under the lock',
  },
  {
    name: 'Invariant 1: the token is sent whatever the last read shows',
    file: 'src/session/lifecycle.ts',
    find: 'if (hasSameTokens(await read(deps, slot.sub), from)) return',
    replacement: 'if (await read(deps, slot.sub)) return',
    testFile: INVARIANTS,
    test: 'a refresh token is not sent once the store has moved on',
  },
  {
    name: 'Invariant 2: the response goes to the store, and not into the slot',
    file: 'src/session/lifecycle.ts',
    find: '}).then(advance)',
    replacement: '}).then((tokens) => deps.sessions.set(slot.sub, complete(tokens)).then(() => advance(tokens)))',
    testFile: INVARIANTS,
    test: 'new tokens are used before any write of them has worked',
  },
  {
    name: 'Invariant 2: a late response does not enter the slot',
    file: 'src/session/lifecycle.ts',
    find: '        advance(tokens)\n',
    replacement: '',
    testFile: INVARIANTS,
    test: 'a response that missed its deadline is saved',
  },
  {
    name: 'Invariant 3: refreshed tokens overwrite the record of any grant',
    file: 'src/session/flush.ts',
    find: 'stored && grantId(stored) === slot.id ? slot.observe(stored) : undefined',
    replacement: 'stored && (grantId(stored) === slot.id ? slot.observe(stored) : slot.newest)',
    testFile: INVARIANTS,
    test: 'refreshed tokens do not overwrite a newer sign-in',
  },
  {
    name: 'Invariant 4: any failure of a refresh deletes the session',
    file: 'src/session/lifecycle.ts',
    find: 'endsSession(error) && !stillWorks',
    replacement: '!stillWorks',
    testFile: INVARIANTS,
    test: 'a failure that is no evidence deletes nothing',
  },
  {
    name: 'Invariant 4: a refusal deletes whatever tokens are stored',
    file: 'src/session/records.ts',
    find: 'if (found && !hasSameTokens(found, dead)) return false',
    replacement: '',
    testFile: INVARIANTS,
    test: 'a refusal deletes no tokens but those that were refused',
  },
  {
    name: 'Invariant 5: an ended grant is served',
    file: 'src/session/slot.ts',
    find: 'this.ended ? undefined : this.isUnsaved',
    replacement: 'this.isUnsaved',
    testFile: INVARIANTS,
    test: 'a signed-out session is refused when the store hands it back',
  },
  {
    name: 'Invariant 6: a slot with unsaved tokens can be evicted',
    file: 'src/session/slot.ts',
    find: 'recent.get(id) ?? pinned.get(id)',
    replacement: 'recent.get(id)',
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
    file: 'src/session/flush.ts',
    find: 'lease?.keepWhile(slot.needsLease)',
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
    file: 'src/session/slot.ts',
    find: 'await underWay().drained()',
    replacement: '',
    testFile: INVARIANTS,
    test: 'idle() waits for a refresh that is under way',
  },
  {
    name: 'idle() makes no last try at unsaved tokens',
    file: 'src/session/slot.ts',
    find: '.then(() => slot.retry?.flush())',
    replacement: '',
    testFile: MODEL,
    test: 'exitWithUnsavedTokens is not needed just short of its cause',
  },
]
