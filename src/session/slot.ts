// What this process knows of one grant. A store may lag or miss a write, and then hands back a
// spent refresh token, so every record that is read is checked against its grant's slot.
//
//            noteRefresh(), or a read shows a spent token
//   saved ──────────────────────────────────────────────► unsaved
//     ▲                                                      │
//     └──────────────────────────────────────────────────────┘
//            a write succeeds, or the store has moved on
//
//   either ── end() ──► ended, which is final
import type { OAuthError } from '../errors.js'
import { grantId, hasSameTokens, type Session, type TokenSet } from '../host/stores.js'
import { bytesOfError } from '../util/error-weight.js'
import { heapBytesOf } from '../util/heap.js'
import { SingleFlight } from '../util/task.js'
import type { UnsavedTokens } from './decisions/save.js'
import { FlushTimer } from './flush-timer.js'
import { Setbacks } from './setbacks.js'
import { SpentTokens } from './spent-tokens.js'

export type Refreshed = Session & {
  /** It is from the refresh that this call began or joined, and not read from the store. */
  justIssued?: true
}

/** What is needed from a refresh until the store first has its tokens. */
interface FirstSave {
  /** Tells the client that refreshed, which may not be the one whose flush saves the tokens. */
  announce(): void
  missingSince?: number
}

/** `newest` is the result of this process's last refresh. */
type GrantState =
  /**
   * Nothing is to be written: the store has `newest`, or something newer, or this process has not
   * refreshed. `newest` is kept in case the store goes back to a spent token.
   */
  | { kind: 'saved'; newest?: Session }
  /** Without `firstSave`, the store had `newest` once, and has since shown a spent token. */
  | { kind: 'unsaved'; newest: Session; firstSave?: FirstSave }
  /** `toRevoke` came after the end, so whoever ended the grant could not revoke it. */
  | { kind: 'ended'; cause: OAuthError; toRevoke?: Session }

/** What the store was last seen to hold for this grant. `other` is also no record at all. */
type StoreView = { holds: 'newest' } | { holds: 'spent'; tokenSet: TokenSet } | { holds: 'other' }

/** Tokens that the store lacks. A save writes them or, if their grant is over, revokes them. */
export interface Unsaved extends UnsavedTokens {
  session: Session
  announce?(): void
}

export class Slot {
  readonly id: string
  readonly sub: string

  // What is in flight. Any of it can happen in any state.
  readonly refreshing = new SingleFlight<Refreshed>()
  /** The wait for a token response that missed its deadline. */
  readonly awaitingLateResponse = new SingleFlight<unknown>()
  readonly flushing = new SingleFlight<void>()
  readonly flushTimer = new FlushTimer()

  #state: GrantState = { kind: 'saved' }
  readonly #spent = new SpentTokens()
  #store: StoreView = { holds: 'other' }
  #refreshCount = 0
  #setbacks: Setbacks | undefined
  #lastUnrelated401At = 0

  constructor(session: Session) {
    this.id = grantId(session)
    this.sub = session.tokenSet.sub
  }

  get endedBy(): OAuthError | undefined {
    return this.#state.kind === 'ended' ? this.#state.cause : undefined
  }

  /** The result of this process's last refresh. Another process may have refreshed since. */
  get newest(): Session | undefined {
    return this.#state.kind === 'ended' ? this.#state.toRevoke : this.#state.newest
  }

  /** How many responses have entered the slot. */
  get refreshCount(): number {
    return this.#refreshCount
  }

  get unsaved(): Unsaved | undefined {
    const state = this.#state
    if (state.kind === 'saved') return undefined
    if (state.kind === 'ended') {
      return state.toRevoke && { session: state.toRevoke, neverSaved: true, hasEnded: true }
    }
    const { newest, firstSave } = state
    return { session: newest, neverSaved: firstSave !== undefined, hasEnded: false, ...firstSave }
  }

  /**
   * Whether other processes have to be kept from the store's spent token. It is a property, so that
   * each flush hands the lock the same function, and the lock's set of them does not grow.
   */
  readonly needsLease = (): boolean => this.#state.kind === 'unsaved'

  get hasWork(): boolean {
    const flights = [this.refreshing, this.awaitingLateResponse, this.flushing]
    return this.unsaved !== undefined || flights.some((flight) => flight.isRunning)
  }

  /** What it keeps of a server's making. */
  get bytes(): number {
    const newest = heapBytesOf(Object.values(this.newest?.tokenSet ?? {}))
    const failures = bytesOfError(this.endedBy) + (this.#setbacks?.bytes ?? 0)
    return heapBytesOf(this.id) + newest + this.#spent.bytes + failures
  }

  /** Whether a sign-out, a sign-in or another refresh was seen to take the place of `session`. */
  isOvertaken(session: Session): boolean {
    const state = this.#state
    return state.kind === 'ended' || state.newest !== session || this.#store.holds === 'other'
  }

  /** Notes what the store shows, and gives the session to use in its place. */
  noteRead(record: Session): Session | undefined {
    const state = this.#state
    // Invariant 5: whatever the store shows, an ended grant gives no session.
    if (state.kind === 'ended') return undefined
    this.#store = this.#viewOf(record)

    const { newest } = state
    if (newest && this.#store.holds === 'spent') {
      if (state.kind === 'saved') this.#state = { kind: 'unsaved', newest }
      return newest
    }
    this.#forgetLostWrite()
    return record
  }

  /** Notes that `from` was exchanged for `next`. `announce` is for after the first save. */
  noteRefresh(from: Session, next: Session, announce: () => void): void {
    // If another process refreshed in between, our own last tokens are older than `from`.
    const previous = (this.newest ?? from).tokenSet
    // If our last refresh is still unsaved, the store's tokens are older too.
    const stored = this.#store.holds === 'spent' ? this.#store.tokenSet : from.tokenSet
    // They come last, so that no number of unsaved refreshes pushes them out.
    this.#spent.add([previous, from.tokenSet, stored], next.tokenSet)
    this.#store = { holds: 'spent', tokenSet: stored }
    this.#refreshCount++

    const state = this.#state
    if (state.kind === 'ended') this.#state = { ...state, toRevoke: next }
    else this.#state = { kind: 'unsaved', newest: next, firstSave: { announce } }
  }

  /** Notes that a save found no record of this grant. */
  noteMissing(now: number): void {
    this.#store = { holds: 'other' }
    this.#forgetLostWrite()
    if (this.#firstSave) this.#firstSave.missingSince ??= now
  }

  /** Notes that a save found a record of this grant. */
  noteFound(): void {
    if (this.#firstSave) this.#firstSave.missingSince = undefined
  }

  noteWritten(session: Session): void {
    this.#store = this.#viewOf(session)
    this.stopSaving(session)
  }

  /** It changes nothing if newer tokens have come meanwhile, as a late response brings them. */
  stopSaving(session: Session): void {
    const state = this.#state
    if (state.kind === 'unsaved' && state.newest === session) {
      this.#state = { kind: 'saved', newest: session }
    }
  }

  /** The first cause stays. It drops all tokens, so the caller revokes any that need it. */
  end(cause: OAuthError): void {
    this.#state = { kind: 'ended', cause: this.endedBy ?? cause }
    this.#store = { holds: 'other' }
  }

  /** How refreshes of the token of `session` have failed, if any has. */
  setbacksOf({ tokenSet }: Session): Setbacks | undefined {
    return this.#setbacks?.accessToken === tokenSet.access_token ? this.#setbacks : undefined
  }

  /** The same, to note one in. Those of an earlier token are forgotten. */
  openSetbacksOf(session: Session): Setbacks {
    this.#setbacks = this.setbacksOf(session) ?? new Setbacks(session.tokenSet.access_token)
    return this.#setbacks
  }

  /** When a new token last failed to cure a 401, which so was not about the token. */
  get lastUnrelated401At(): number {
    return this.#lastUnrelated401At
  }

  noteUnrelated401(now: number): void {
    this.#lastUnrelated401At = now
  }

  #viewOf(record: Session): StoreView {
    if (this.#spent.has(record.tokenSet)) return { holds: 'spent', tokenSet: record.tokenSet }
    const { newest } = this
    return { holds: newest && hasSameTokens(record, newest) ? 'newest' : 'other' }
  }

  get #firstSave(): FirstSave | undefined {
    return this.#state.kind === 'unsaved' ? this.#state.firstSave : undefined
  }

  /** Tokens that were saved once are written again only while the store shows a spent token. */
  #forgetLostWrite(): void {
    const state = this.#state
    if (state.kind === 'unsaved' && !state.firstSave) this.stopSaving(state.newest)
  }
}
