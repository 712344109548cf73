// A page does not need its login's renewal, so that is written in the background.
import { isWorkerd } from '../../../util/environment.js'
import { SingleFlight } from '../../../util/task.js'
import { ignore, isWithin, withDeadline } from '../../../util/waiting.js'
import type { AuthOptions } from '../setup/options.js'
import type { Login } from './login.js'
import type { Logins } from './logins.js'

/** Further logins are renewed at a later visit. */
const MAX_PENDING = 1000
/** workerd may cancel a renewal, which then never ends. */
const FORGET_AFTER_MS = 10 * 60_000

export class Renewals {
  readonly #logins: Logins
  readonly #waitUntil: AuthOptions['waitUntil']
  readonly #report: (error: unknown) => void
  /** When each began, by its login's id. */
  readonly #pending = new Map<string, number>()
  /** One at a time: a blocked write holds a connection, and pages need the others to read. */
  readonly #writing = new SingleFlight<void>()

  constructor(
    logins: Logins,
    waitUntil: AuthOptions['waitUntil'],
    report: (error: unknown) => void,
  ) {
    this.#logins = logins
    this.#waitUntil = waitUntil
    this.#report = report
  }

  /** Notes a visit, if that is due. `resend` sets the cookie again, and tells whether it did. */
  async renewIfDue(account: string, login: Login, resend?: () => boolean): Promise<void> {
    if (!this.#hasRoomFor(login.id)) return
    const isResent = this.#logins.isStale(login.sentAt) && resend?.()
    if (!isResent && !this.#logins.isStale(login.usedAt)) return
    const times = { usedAt: Date.now(), ...(isResent && { sentAt: Date.now() }) }
    const written = this.#write(account, login.id, times)
    if (this.#waitUntil) return this.#waitUntil(written)
    const grace = { ms: graceMs(), step: 'Renewing a login' }
    await withDeadline(grace, () => written).catch(ignore)
  }

  #hasRoomFor(id: string): boolean {
    for (const [oldest, beganAt] of this.#pending) {
      if (isWithin(beganAt, FORGET_AFTER_MS)) break
      this.#pending.delete(oldest)
    }
    return !this.#pending.has(id) && this.#pending.size < MAX_PENDING
  }

  async #write(account: string, id: string, times: Partial<Login>): Promise<void> {
    this.#pending.set(id, Date.now())
    await this.#writing.run(() => this.#logins.renew(account, id, times), id).catch(this.#report)
    this.#pending.delete(id)
  }
}

/**
 * Without `waitUntil`, a host may freeze the process after the response, and workerd cancels what
 * is left. There a login in daily use would expire, so a healthy write is given time to end.
 */
function graceMs(): number {
  return isWorkerd() ? 1000 : 50
}
