import type { AtprotoDid } from '@atproto/did'
import type { Session } from '../../host/stores.js'
import { type IndexedDbStore, indexedDbStore } from '../../stores/indexed-db-store.js'

export interface BrowserAccount {
  did: AtprotoDid
  /** As it was at the sign-in. Absent if it could not be verified then. */
  handle?: string
}

const CURRENT = 'current'

/** Which account is in use, and each one's handle. Only the session store says who is signed in. */
export class Accounts {
  readonly #sessions: IndexedDbStore<Session>
  readonly #notes: IndexedDbStore<BrowserAccount>

  constructor(name: string, sessions: IndexedDbStore<Session>) {
    this.#sessions = sessions
    this.#notes = indexedDbStore(name)
  }

  async read(): Promise<{ current: AtprotoDid | undefined; accounts: BrowserAccount[] }> {
    const [dids, chosen] = await Promise.all([this.#sessions.keys(), this.#notes.get(CURRENT)])
    const accounts = await Promise.all(dids.map((did) => this.#noteOf(did as AtprotoDid)))
    const current = chosen && dids.includes(chosen.did) ? chosen.did : undefined
    return { current, accounts }
  }

  async choose(did: AtprotoDid): Promise<void> {
    await this.#notes.set(CURRENT, { did })
  }

  async describe(account: BrowserAccount): Promise<void> {
    await this.#notes.set(account.did, account)
  }

  /** Leaves no trace of an account whose session is gone. */
  async forget(did: AtprotoDid): Promise<void> {
    if ((await this.#sessions.keys()).includes(did)) return
    await this.#notes.del(did)
    const chosen = await this.#notes.get(CURRENT)
    if (chosen?.did === did) await this.#notes.compareAndSet(CURRENT, chosen, undefined)
  }

  async #noteOf(did: AtprotoDid): Promise<BrowserAccount> {
    return (await this.#notes.get(did)) ?? { did }
  }
}
