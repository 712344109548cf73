import type { ExpiringStore } from '../../../host/stores.js'
import { JsonRecords, type Snapshot } from './json-records.js'
import type { AccountLogins, Login } from './login.js'

export type SeenLogins = Snapshot<AccountLogins>

type Change = (record: AccountLogins) => Partial<AccountLogins>

const MAX_LOGINS = 20

/** The logins of each account, under the hash of its DID. Expired ones are never seen. */
export class Logins {
  readonly #records: JsonRecords<AccountLogins>
  readonly #maxIdleMs: number

  constructor(store: ExpiringStore, maxIdleMs: number, timeoutMs: number) {
    this.#records = new JsonRecords(store, 'account', maxIdleMs, timeoutMs)
    this.#maxIdleMs = maxIdleMs
  }

  async of(account: string): Promise<AccountLogins | undefined> {
    return (await this.read(account)).value
  }

  async read(account: string): Promise<SeenLogins> {
    const { value, text } = await this.#records.read(account)
    return { value: this.#live(value), text }
  }

  /** Nothing if the record has changed since it was `seen`. */
  replace(
    account: string,
    seen: SeenLogins,
    record: AccountLogins | undefined,
  ): Promise<SeenLogins | undefined> {
    return this.#records.replace(account, seen, this.#live(record))
  }

  /** A sign-in's last write. It drops the login that was replaced, or the new one if it failed. */
  settle(account: string, droppedId: string | undefined, known?: SeenLogins): Promise<void> {
    const settled: Change = ({ logins }) => ({
      logins: logins.filter((login) => login.id !== droppedId),
      savingSince: undefined,
    })
    return this.#change(account, settled, known)
  }

  /** A thirtieth of the idle time is by default a day, so a busy browser costs a write a day. */
  isStale(time: number): boolean {
    return Date.now() - time > this.#maxIdleMs / 30
  }

  /** It may come late, and leaves a login that has ended meanwhile as it is. */
  renew(account: string, id: string, times: Partial<Login>): Promise<void> {
    return this.#change(account, ({ logins }) => ({
      logins: logins.map((login) => (login.id === id ? { ...login, ...times } : login)),
    }))
  }

  /** Only these, as a caller whose lock has run out must not remove a newer login. */
  remove(account: string, ending: Login[]): Promise<void> {
    const ids = ending.map((login) => login.id)
    return this.#change(account, ({ logins }) => ({
      logins: logins.filter((login) => !ids.includes(login.id)),
    }))
  }

  /** A sign-in that races this starts again, and writes a record without that grant. */
  async eraseOfGrant(account: string, grantId: string, known: SeenLogins): Promise<void> {
    const erased: Change = ({ grantIds }) => (grantIds.includes(grantId) ? { logins: [] } : {})
    return this.#change(account, erased, known)
  }

  async #change(account: string, change: Change, known?: SeenLogins): Promise<void> {
    const changed = (stored: AccountLogins | undefined): AccountLogins | undefined => {
      const record = this.#live(stored)
      return record && this.#live({ ...record, ...change(record) })
    }
    await this.#records.update(account, changed, known)
  }

  /** The most recently used logins that have not expired. Nothing if there are none. */
  #live(record: AccountLogins | undefined): AccountLogins | undefined {
    if (!record) return undefined
    const logins = record.logins.filter(({ usedAt }) => Date.now() - usedAt < this.#maxIdleMs)
    if (logins.length === 0) return undefined
    logins.sort((a, b) => b.usedAt - a.usedAt)
    // The login that a sign-in is about to replace must not push out another.
    const limit = record.savingSince ? MAX_LOGINS + 1 : MAX_LOGINS
    return { ...record, logins: logins.slice(0, limit) }
  }
}
