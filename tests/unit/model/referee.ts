// Holds the one true record, sees all that reaches the store and the server, and notes each breach of a guarantee.
import type { FakeOAuthServer, Grant } from '../../support/fake/oauth-server.ts'

// The library retries a store for three seconds.
const SHORT_OUTAGE_MS = 2900

export class Referee {
  stored: any
  readonly breaches: string[] = []
  readonly counts = { refreshes: 0, deletions: 0, replacements: 0, excusedResends: 0 }
  readonly #server: FakeOAuthServer
  /** Signed out or replaced. */
  readonly #ended = new Set<Grant>()
  /** Ended on the server through no fault of the client. */
  readonly #doomed = new Set<Grant>()
  /** Spent tokens that nobody could know to be spent, except the process named. */
  readonly #excuses = new Map<string, unknown>()
  /** Processes whose last read failed. */
  readonly #blind = new Set<unknown>()
  #firstFailedSave: { token: string; at: number } | undefined
  #signOuts = 0

  constructor(server: FakeOAuthServer) {
    this.#server = server
  }

  /** True if the store holds a session that nothing has given any cause to fail. */
  get shouldWork(): boolean {
    const grant = this.#grantOf(this.stored)
    return Boolean(grant && !this.#doomed.has(grant) && !this.#excuses.has(this.stored.tokenSet.refresh_token))
  }

  duringSignOut(signOut: () => Promise<void>) {
    this.#signOuts++
    return signOut().finally(() => this.#signOuts--)
  }

  excuse(token: string, exceptProcess: unknown) {
    if (!this.#excuses.has(token)) this.#excuses.set(token, exceptProcess)
  }

  refreshArrived(token: string, process: unknown) {
    this.counts.refreshes++
    const grant = this.#server.grants.find(({ spent }) => spent.has(token))
    if (!grant || this.#doomed.has(grant)) return
    if (this.#excuses.has(token) && this.#excuses.get(token) !== process) {
      this.#doomed.add(grant)
      this.counts.excusedResends++
    } else this.breaches.push('A spent refresh token was sent again')
  }

  /** A sign-out revokes the grant even when the store fails to delete it. */
  revoked() {
    const grant = this.#grantOf(this.stored)
    if (this.#signOuts && grant && !grant.live) this.#doomed.add(grant)
  }

  withdrawAccess() {
    for (const grant of this.#server.liveGrants()) this.#doomed.add(Object.assign(grant, { live: false }))
  }

  storeFailed(method: string, process: unknown) {
    if (method === 'get') this.#blind.add(process)
    const token = this.stored?.tokenSet.refresh_token
    if (!this.#grantOf(this.stored)?.spent.has(token)) return
    const now = this.#server.clock()
    if (this.#firstFailedSave?.token !== token) this.#firstFailedSave = { token, at: now }
    if (now - this.#firstFailedSave!.at > SHORT_OUTAGE_MS) this.excuse(token, process)
  }

  read(process: unknown) {
    this.#blind.delete(process)
  }

  write(record: any, process: unknown) {
    const [before, after] = [this.#grantOf(this.stored), this.#grantOf(record)!]
    if (this.#ended.has(after)) this.breaches.push('A signed-out or replaced session returned')
    // A sign-in that could not read the old record cannot know what it replaced.
    if (before && before !== after && !this.#blind.has(process)) {
      this.#ended.add(before)
      this.counts.replacements++
    }
    this.stored = record
  }

  delete() {
    const grant = this.#grantOf(this.stored)
    this.stored = undefined
    if (!grant) return
    if (grant.live && !this.#signOuts) this.breaches.push("A live grant's session was deleted")
    this.#ended.add(grant)
    this.counts.deletions++
  }

  #grantOf(record: any): Grant | undefined {
    const { x, y } = record?.dpopKey.jwk ?? {}
    return this.#server.grants.find(({ keyId }) => keyId === `${x}.${y}`)
  }
}
