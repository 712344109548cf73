import type { ExpiringStore } from '../../host/stores.js'
import { JsonRecords } from './host-calls.js'

/** One signed-in browser. */
export interface Login {
  /** The hash of its cookie's secret. */
  id: string
  usedAt: number
  /** When its cookie was last sent. */
  sentAt: number
  /**
   * The sign-ins that its browser had open. Callbacks that overlap each make a login, and this
   * tells them as one.
   */
  signIns?: string[]
}

export interface NewLogin {
  id: string
  /** The login that this browser had before. */
  replacedId: string | undefined
  signIns: string[]
  signOutOthers: boolean
}

/** All of an account's logins are one record, so that each change is one conditional write. */
export interface AccountLogins {
  did: string
  /** The logins count only while the session store holds one of these grants. */
  grantIds: string[]
  logins: Login[]
}

type Change = (record: AccountLogins) => Partial<AccountLogins>

const MAX_LOGINS = 20
const MAX_SIGN_INS = 10

/** The logins of all browsers but the one that holds `id`. */
export function otherBrowsers(logins: Login[], id: string): Login[] {
  const own = logins.find((login) => login.id === id)?.signIns ?? []
  const isSameBrowser = (login: Login): boolean =>
    login.id === id || (login.signIns ?? []).some((name) => own.includes(name))
  return logins.filter((login) => !isSameBrowser(login))
}

/** The logins of each account, under the hash of its DID. Expired ones are never seen. */
export class Logins {
  readonly #records: JsonRecords<AccountLogins>
  readonly #maxIdleMs: number

  constructor(store: ExpiringStore, maxIdleMs: number, timeoutMs: number) {
    this.#records = new JsonRecords(store, 'account', maxIdleMs, timeoutMs)
    this.#maxIdleMs = maxIdleMs
  }

  async of(account: string): Promise<AccountLogins | undefined> {
    return this.#live(await this.#records.get(account))
  }

  /** Joins the logins that were handed over to the grant, and drops any others. */
  add(account: string, did: string, grantId: string, newLogin: NewLogin): Promise<void> {
    const { id, replacedId, signIns } = newLogin
    return this.#records.update(account, (stored) => {
      const empty: AccountLogins = { did, grantIds: [grantId], logins: [] }
      const record = stored?.grantIds.includes(grantId) ? stored : empty
      const others = record.logins.filter((login) => login.id !== replacedId)
      const earlier = record.logins.find((login) => login.id === replacedId)?.signIns ?? []
      const names = [...new Set([...signIns, ...earlier])].slice(0, MAX_SIGN_INS)
      const login = { id, usedAt: Date.now(), sentAt: Date.now(), signIns: names }
      return this.#live({ ...record, logins: [login, ...others] })
    })
  }

  /** Until the new grant is saved the store shows the old one, so both count. */
  handOver(account: string, from: string, to: string): Promise<void> {
    return this.#change(account, (record) =>
      record.grantIds.includes(from) ? { grantIds: [from, to] } : {},
    )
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

  remove(account: string, id: string): Promise<void> {
    return this.#change(account, ({ logins }) => ({ logins: otherBrowsers(logins, id) }))
  }

  clear(account: string): Promise<void> {
    return this.#records.update(account, () => undefined)
  }

  #change(account: string, change: Change): Promise<void> {
    return this.#records.update(account, (stored) => {
      const record = this.#live(stored)
      if (!record) return undefined
      return this.#live({ ...record, ...change(record) })
    })
  }

  #live(record: AccountLogins | undefined): AccountLogins | undefined {
    if (!record) return undefined
    const logins = record.logins.filter(({ usedAt }) => Date.now() - usedAt < this.#maxIdleMs)
    if (logins.length === 0) return undefined
    logins.sort((a, b) => b.usedAt - a.usedAt)
    return { ...record, logins: logins.slice(0, MAX_LOGINS) }
  }
}
