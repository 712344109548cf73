import type { AtprotoDid } from '@atproto/did'
import type { Session } from '../../host/stores.js'
import { type IndexedDbStore, indexedDbStore } from '../../stores/indexed-db-store.js'

/** An account that is signed in in this browser. */
export interface BrowserAccount {
  /** The account's permanent id, which `switchAccount()` and `signOut()` take. */
  did: AtprotoDid
  /**
   * As it was last verified, at the sign-in and then about daily. Absent if it could not be, or no
   * longer points to the account.
   */
  handle?: string
}

/** What is stored about an account. Version 0.2 wrote only the members of `BrowserAccount`. */
export interface AccountNote extends BrowserAccount {
  /** When the handle was last looked up. */
  checkedAt?: number
  /** How many look-ups in a row have given no handle. */
  misses?: number
}

const CURRENT = 'current'

/** Which account is in use, and each one's handle. Only the session store says who is signed in. */
export class Accounts {
  readonly #sessions: IndexedDbStore<Session>
  readonly #notes: IndexedDbStore<AccountNote>

  constructor(name: string, sessions: IndexedDbStore<Session>) {
    this.#sessions = sessions
    this.#notes = indexedDbStore(name)
  }

  async read(): Promise<{ current: AtprotoDid | undefined; accounts: BrowserAccount[] }> {
    const [notes, chosen] = await Promise.all([this.notes(), this.#notes.get(CURRENT)])
    const current = notes.find(({ did }) => did === chosen?.did)?.did
    return { current, accounts: notes.map(accountOf) }
  }

  async choose(did: AtprotoDid): Promise<void> {
    await this.#notes.set(CURRENT, { did })
  }

  /** One for each account that is signed in. */
  async notes(): Promise<AccountNote[]> {
    const dids = (await this.#sessions.keys()) as AtprotoDid[]
    return Promise.all(dids.map((did) => this.noteOf(did)))
  }

  async noteOf(did: AtprotoDid): Promise<AccountNote> {
    return (await this.#notes.get(did)) ?? { did }
  }

  /** False if another tab has changed the note since `noteOf()` gave `old`. */
  async replaceNote(old: AccountNote, next: AccountNote): Promise<boolean> {
    const wasStored = old.handle !== undefined || old.checkedAt !== undefined
    const isWritten = await this.#notes.compareAndSet(old.did, wasStored ? old : undefined, next)
    // There may have been none because the account has just signed out.
    if (!wasStored) await this.forget(old.did)
    return isWritten
  }

  /** Leaves no trace of an account whose session is gone. */
  async forget(did: AtprotoDid): Promise<void> {
    if ((await this.#sessions.keys()).includes(did)) return
    await this.#notes.del(did)
    const chosen = await this.#notes.get(CURRENT)
    if (chosen?.did === did) await this.#notes.compareAndSet(CURRENT, chosen, undefined)
  }
}

function accountOf({ did, handle }: AccountNote): BrowserAccount {
  return handle ? { did, handle } : { did }
}
