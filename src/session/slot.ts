// What this process knows of one grant. A store may lag or miss a write, and a spent refresh token ends the grant,
// so every record that a store hands back is checked against its slot. docs/architecture.md draws the states.
import type { OAuthError } from '../errors.js'
import { grantId, type Session, type TokenSet } from '../host/stores.js'
import { BoundedMap } from '../util/bounded-map.js'
import { isWithin } from '../util/cache.js'
import { processWide } from '../util/process-wide.js'
import { SingleFlight, TaskGroup } from '../util/task.js'

/** `justIssued`: the server issued it for this very call, and not to another instance or an earlier call. */
export type Refreshed = Session & { justIssued?: true }

const SAVED_SLOTS = 10_000
const SPENT_TOKENS = 16
const PAUSE_AFTER_FAILURE_MS = 30_000

export class Slot {
  /** What the store was last seen to hold. */
  stored: TokenSet | undefined
  /** The answer to this process's last refresh. */
  newest: Session | undefined
  /** Why the grant ended. It is final, and never leads to another grant. */
  ended: OAuthError | undefined
  /** Sends the `updated` event. Set from a refresh until its first save. */
  onFirstSave: (() => void) | undefined
  /** Since when a flush has found the grant gone from the store. */
  missingSince: number | undefined
  /** The next flush, while one is needed. */
  retry: { ms: number; reported: boolean; flush(): Promise<void> } | undefined
  /** The last refresh that failed. */
  failure: { accessToken: string; error: OAuthError; at: number } | undefined
  /** When a new token last failed to cure a 401, which so is not about the token. */
  unrelated401At = 0
  readonly refresh = new SingleFlight<Refreshed>()
  /** The wait for an answer that missed its deadline. */
  readonly overdue = new SingleFlight<unknown>()
  readonly flush = new SingleFlight<void>()
  /** One function for every flush, so that a lock need not collect them through an outage. */
  readonly needsLease = (): boolean => !this.ended && this.needsFlush
  readonly id: string
  readonly sub: string
  #spent: string[] = []

  constructor(session: Session) {
    this.id = grantId(session)
    this.sub = session.tokenSet.sub
  }

  /** The store shows an older token than ours: its write failed, was lost, or is still to come. */
  get isUnsaved(): boolean {
    return !this.ended && this.isSpent(this.stored)
  }

  get needsFlush(): boolean {
    return this.isUnsaved || this.onFirstSave !== undefined
  }

  isSpent(tokens: TokenSet | undefined): boolean {
    return this.#spent.some(
      (token) => token === tokens?.refresh_token || token === tokens?.access_token,
    )
  }

  /** Notes what the store shows, and gives the session to use in its place, unless the grant has ended. */
  observe(record: Session): Session | undefined {
    this.stored = record.tokenSet
    return this.ended ? undefined : this.isUnsaved ? this.newest : record
  }

  /** Notes that `from` was exchanged for `next`. */
  advance(from: Session, next: Session, onFirstSave: (next: Session) => void): Session {
    if (!this.isUnsaved) this.stored = from.tokenSet
    const { access_token, refresh_token } = next.tokenSet
    // What the store holds comes last, so that no number of unsaved refreshes pushes it out.
    for (const old of [(this.newest ?? from).tokenSet, from.tokenSet, this.stored as TokenSet]) {
      // Where the server does not rotate refresh tokens, the access token tells the records apart.
      const mark =
        old.refresh_token && old.refresh_token !== refresh_token
          ? old.refresh_token
          : old.access_token
      this.#spent = [...this.#spent.filter((token) => token !== mark), mark]
    }
    this.#spent = this.#spent
      .filter((token) => token !== access_token && token !== refresh_token)
      .slice(-SPENT_TOKENS)
    this.missingSince = undefined
    this.newest = next
    this.onFirstSave = () => onFirstSave(next)
    return next
  }

  noteFailure({ tokenSet }: Session, error: unknown): void {
    this.failure = {
      accessToken: tokenSet.access_token,
      error: error as OAuthError,
      at: Date.now(),
    }
  }

  /** Why this token's refresh failed, if that was within `ms`, or within the pause that the server asked for. */
  recentFailure({ tokenSet }: Session, ms = PAUSE_AFTER_FAILURE_MS): OAuthError | undefined {
    const { accessToken, error, at = 0 } = this.failure ?? {}
    const isRecent = isWithin(at, Math.max(ms, error?.retryAfterMs ?? 0))
    return isRecent && accessToken === tokenSet.access_token ? error : undefined
  }

  end(cause: OAuthError): void {
    this.ended ??= cause
    this.stored = this.newest = this.onFirstSave = undefined
  }

  /** Keeps the slot from eviction for as long as it has work to do. Call it when that may have changed. */
  pin(): void {
    const { recent, pinned } = slots()
    recent.set(this.id, this)
    const isBusy =
      this.needsFlush || [this.refresh, this.overdue, this.flush].some((flight) => flight.isRunning)
    if (isBusy) pinned.set(this.id, this)
    else pinned.delete(this.id)
  }

  pinDuring<T>(flight: Promise<T>): Promise<T> {
    this.pin()
    return flight.finally(() => this.pin())
  }
}

function slots(): { recent: BoundedMap<Slot>; pinned: Map<string, Slot> } {
  return processWide('slots', () => ({
    recent: new BoundedMap<Slot>(SAVED_SLOTS),
    pinned: new Map(),
  }))
}

/** A grant that this process has only read needs no slot. */
export function findSlot(session: Session): Slot | undefined {
  const { recent, pinned } = slots()
  const id = grantId(session)
  return recent.get(id) ?? pinned.get(id)
}

export function slotOf(session: Session): Slot {
  const slot = findSlot(session) ?? new Slot(session)
  slot.pin()
  return slot
}

/** The newest tokens of a stored record's grant, unless that has ended. */
export function newestOf(stored: Session | undefined): Session | undefined {
  const slot = stored && findSlot(stored)
  return slot ? slot.observe(stored) : stored
}

// Shared, as the copy of the module that shuts down may not be the one that refreshes.
export const underWay = (): TaskGroup => processWide('work', () => new TaskGroup())

/** Flushes are not in `underWay`: in an outage, the retries of many accounts would never leave a gap. */
export async function idle(tried = new WeakSet<Session | Slot>()): Promise<void> {
  await underWay().drained()
  const untried = [...slots().pinned.values()].filter((slot) => !tried.has(slot.newest ?? slot))
  for (const slot of untried) tried.add(slot.newest ?? slot)
  await Promise.all(untried.map((slot) => slot.flush.wait().then(() => slot.retry?.flush())))
  if (untried.length > 0) await idle(tried) // for the refreshes that began meanwhile
}
