// Keeps the stored handles right. A handle service learns of each look-up, so they are rare, and
// the tabs share them.
import type { AtprotoDid } from '@atproto/did'
import type { OAuthError } from '../../errors.js'
import { ignore } from '../../util/waiting.js'
import type { AccountNote } from './accounts.js'
import type { PageClient } from './page-client.js'

const HOUR_MS = 3_600_000
const DAY_MS = 24 * HOUR_MS
const FIRST_RETRY_MS = 5000
// The app's own requests go first.
const HEAD_START_MS = 2000

export class HandleChecks {
  readonly #page: PageClient
  readonly #onNewHandle: () => void
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(page: PageClient, onNewHandle: () => void) {
    this.#page = page
    this.#onNewHandle = onNewHandle
    addEventListener('online', () => this.plan())
    // An account that is refreshing its token is in use, and on the network anyway.
    page.client.addEventListener('updated', ({ detail }) => {
      const check = (): unknown => this.#checkIfDue(detail.sub as AtprotoDid, HOUR_MS).catch(ignore)
      setTimeout(check, HEAD_START_MS)
    })
  }

  /** Sets the timer for the next check that is due. */
  async plan(): Promise<void> {
    const notes = (await this.#page.accounts.notes().catch(ignore)) ?? []
    clearTimeout(this.#timer)
    if (notes.length === 0 || !navigator.onLine) return
    const soonest = Math.min(...notes.map((note) => msUntilDue(note, DAY_MS)))
    // After a failure of the storage, the tab's next reading plans again.
    const checkAll = (): unknown => this.#checkAll().catch(ignore)
    this.#timer = setTimeout(checkAll, Math.max(soonest, HEAD_START_MS))
  }

  async checkAtSignIn(did: AtprotoDid): Promise<void> {
    const note = await this.#page.accounts.noteOf(did)
    await this.#check(note, 0)
  }

  async #checkAll(): Promise<void> {
    for (const { did } of await this.#page.accounts.notes()) await this.#checkIfDue(did, DAY_MS)
    await this.plan()
  }

  async #checkIfDue(did: AtprotoDid, maxPauseMs: number): Promise<void> {
    const note = await this.#page.accounts.noteOf(did)
    if (msUntilDue(note, maxPauseMs) > 0 || !navigator.onLine) return
    const checked = await this.#check(note, note.misses ?? 0)
    if (checked.handle !== note.handle) this.#onNewHandle()
    else await this.plan()
  }

  /** Gives the note as this check has left it. */
  async #check(note: AccountNote, earlierMisses: number): Promise<AccountNote> {
    const { accounts } = this.#page
    // Counted as a miss beforehand, so that no other tab asks too, and a reload does not ask again.
    const begun = { ...note, checkedAt: Date.now(), misses: earlierMisses + 1 }
    if (!(await accounts.replaceNote(note, begun))) return note
    const checked = await this.#lookUp(begun)
    return (await accounts.replaceNote(begun, checked)) ? checked : begun
  }

  async #lookUp(begun: AccountNote): Promise<AccountNote> {
    const { did, checkedAt, misses } = begun
    try {
      const session = await this.#page.client.restore(did, false)
      const handle = await session.getHandle()
      // A handle that no longer points back may be somebody else's by now.
      return handle ? { did, handle, checkedAt } : { did, checkedAt, misses }
    } catch (error) {
      // An outage says nothing about the handle. A missing `handleResolver` is not worth a retry.
      return (error as OAuthError).retryable ? begun : { ...begun, misses: 0 }
    }
  }
}

function msUntilDue({ checkedAt = 0, misses = 0 }: AccountNote, maxPauseMs: number): number {
  const age = Date.now() - checkedAt
  // The clock was set back.
  if (age < 0) return 0
  const pause = misses > 0 ? FIRST_RETRY_MS * 4 ** (misses - 1) : maxPauseMs
  return Math.min(pause, maxPauseMs) - age
}
