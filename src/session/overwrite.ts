// The write of a sign-in or a sign-out. It is the person's own wish, so it replaces whatever the
// account has (invariant 4), unless the caller names what it expects. It reads first, to learn
// which grant has to be revoked.
import type { OAuthError } from '../errors.js'
import { recordChanged } from '../host/checked-store.js'
import type { Transaction } from '../host/lock.js'
import { grantId, hasSameTokens, type Session } from '../host/stores.js'
import type { Dependencies } from './dependencies.js'
import { findSlot, newestOf, slotOf } from './slots.js'
import { withStoreRetries } from './store-retries.js'

/** The ids of grants. `null` stands for an account that has none. */
export type ExpectedGrants = readonly (string | null)[]

export class Overwrite {
  readonly #deps: Dependencies
  readonly #sub: string
  readonly #next: Session | undefined
  readonly #expected: ExpectedGrants | undefined
  readonly #displaced = new Map<string, Session>()
  #hasRead = false
  #mayHaveLanded = false

  /** `next` is the new sign-in, or `undefined` for a sign-out. */
  constructor(
    deps: Dependencies,
    sub: string,
    next: Session | undefined,
    expected: ExpectedGrants | undefined,
  ) {
    this.#deps = deps
    this.#sub = sub
    this.#next = next
    this.#expected = expected
  }

  /** The live grants that were found, with their newest tokens. Known even if `run()` threw. */
  get displaced(): Session[] {
    return [...this.#displaced.values()]
  }

  /** False if the record could not be read, so that there may have been a grant. */
  get hasRead(): boolean {
    return this.#hasRead
  }

  async run(transaction: Transaction): Promise<'written' | 'unexpected'> {
    try {
      return await withStoreRetries(() => this.#readAndReplace())
    } catch (error) {
      if (!this.#mayWriteUnread(error as OAuthError)) throw error
      transaction.afterwards(() => this.#deps.report(error, this.#sub))
      await withStoreRetries(() => this.#writeUnread())
      return 'written'
    }
  }

  /** For after a `run()` that succeeded. */
  endDisplaced(cause: OAuthError): void {
    for (const old of this.displaced) {
      // A late response needs no lock, and may have brought newer tokens during the write.
      this.#noteDisplaced(old)
      const slot = slotOf(old)
      if (!slot.endedBy) slot.end(cause)
    }
  }

  async #readAndReplace(): Promise<'written' | 'unexpected'> {
    const record = await this.#deps.sessions.get(this.#sub)
    this.#hasRead = true
    if (this.#hasEarlierTryLanded(record)) return 'written'
    if (!this.#isExpected(record)) {
      // A rival may have replaced this very sign-in, and revoked it. It must not be saved again.
      if (this.#next && this.#mayHaveLanded) throw recordChanged(this.#sub)
      return 'unexpected'
    }
    if (record) this.#noteDisplaced(record)
    if (!(await this.#replace(record))) throw recordChanged(this.#sub)
    return 'written'
  }

  async #replace(record: Session | undefined): Promise<boolean> {
    try {
      return await this.#deps.sessions.replace(this.#sub, record, this.#next)
    } catch (error) {
      this.#mayHaveLanded = true
      throw error
    }
  }

  #isExpected(record: Session | undefined): boolean {
    if (!this.#expected) return true
    const live = record && newestOf(record)
    return this.#expected.includes(live ? grantId(live) : null)
  }

  /** A write can fail and still land. A sign-out may even have ended that sign-in since. */
  #hasEarlierTryLanded(record: Session | undefined): boolean {
    const next = this.#next
    if (!next) return this.#mayHaveLanded && !record
    if (findSlot(next)?.endedBy) return true
    return record !== undefined && hasSameTokens(record, next)
  }

  #noteDisplaced(record: Session): void {
    const live = newestOf(record)
    if (!live) return
    const id = grantId(live)
    const isOwnGrant = this.#next !== undefined && id === grantId(this.#next)
    if (!isOwnGrant) this.#displaced.set(id, live)
  }

  /**
   * A record that cannot be read must not stand in the person's way. But in an outage, a store with
   * a conditional write gets no other kind: it could land after the account's next sign-in.
   */
  #mayWriteUnread(error: OAuthError): boolean {
    if (this.#hasRead || this.#expected) return false
    return !(this.#deps.sessions.isConditional && error.retryable)
  }

  #writeUnread(): Promise<void> {
    const { sessions } = this.#deps
    return this.#next ? sessions.set(this.#sub, this.#next) : sessions.del(this.#sub)
  }
}
