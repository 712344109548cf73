// Holds the one true record, sees all that reaches the store and the server, and notes each breach of a guarantee.
// Each excuse here is a line under "What no client can save" in docs/sessions.md.
import type { FakeOAuthServer, Grant } from '../../support/fake/oauth-server.ts'
import type { Process } from './virtual-time.ts'

// The library retries a store for three seconds.
const SHORT_OUTAGE_MS = 2900
// The slowest read, and the three writes of a store that refuses our fields.
const READ_TO_WRITE_MS = 300

export class Referee {
  stored: any
  readonly breaches: string[] = []
  readonly counts = { refreshes: 0, deletions: 0, replacements: 0, excusedResends: 0, lateWrites: 0, exits: 0 }
  readonly #server: FakeOAuthServer
  readonly #hasLease: boolean
  /** Signed out or replaced. */
  readonly #ended = new Set<Grant>()
  /** Ended through no fault of the client. */
  readonly #doomed = new Set<Grant>()
  /** The process that was given each spent token's successor. It has no excuse for sending that token again. */
  readonly #spenders = new Map<string, Process>()
  /** Tokens that other processes could not know to be spent. */
  readonly #excused = new Set<string>()
  /** Tokens whose successor the store has failed to take, and since when. */
  readonly #failedSaves = new Map<string, number>()
  /** Processes whose last read failed. */
  readonly #blind = new Set<Process>()
  #signOuts = 0
  #isLockDenied = false
  #unlockedDeleteAt = 0

  constructor(server: FakeOAuthServer, hasLease: boolean) {
    this.#server = server
    this.#hasLease = hasLease
  }

  /** True if the store holds a session that nothing has given any cause to fail. */
  get shouldWork(): boolean {
    const grant = this.#grantOf(this.stored)
    return Boolean(grant && !this.#doomed.has(grant) && !(this.#isStoredSpent && this.#excused.has(this.#token)))
  }

  get isSigningOut(): boolean {
    return this.#signOuts > 0
  }

  /** A write that lands now may follow a read from before a sign-out that had no lock. */
  get overlapsUnlockedSignOut(): boolean {
    return this.#server.clock() - this.#unlockedDeleteAt <= READ_TO_WRITE_MS
  }

  duringSignOut(signOut: () => Promise<void>) {
    this.#signOuts++
    return signOut().finally(() => {
      if (--this.#signOuts === 0) this.#isLockDenied = false
    })
  }

  lockDenied() {
    this.#isLockDenied = this.isSigningOut
  }

  excuse(token: string) {
    this.#excused.add(token)
  }

  /** A process that stops inside the lock may be between its last read and the send, or the answer and the save. */
  frozeInsideLock() {
    this.excuse(this.#token)
    for (const { refreshToken } of this.#server.liveGrants()) this.excuse(refreshToken!)
  }

  refreshArrived(token: string, process: Process) {
    this.counts.refreshes++
    const grant = this.#server.grants.find(({ spent }) => spent.has(token))
    if (!grant || this.#doomed.has(grant)) return
    if (this.#excused.has(token) && this.#spenders.get(token) !== process) {
      this.#doomed.add(grant)
      this.counts.excusedResends++
    } else this.breaches.push('A spent refresh token was sent again')
  }

  refreshAnswered(token: string, process: Process) {
    this.#spenders.set(token, process)
  }

  /** A sign-out revokes the grant even when the store fails to delete it. */
  revoked() {
    const grant = this.#grantOf(this.stored)
    if (this.#signOuts && grant && !grant.live) this.#doomed.add(grant)
  }

  withdrawAccess() {
    for (const grant of this.#server.liveGrants()) this.#doomed.add(Object.assign(grant, { live: false }))
  }

  /** After `idle()`, a process takes no tokens with it that the store would have taken, unless it slept through the wait. */
  exited(process: Process, frozeForAMinute: boolean) {
    this.counts.exits++
    const grant = this.#grantOf(this.stored)
    if (this.#spenders.get(this.#token) !== process || this.#doomed.has(grant!) || !grant?.live) return
    if (frozeForAMinute || this.#failedSaves.has(this.#token)) this.excuse(this.#token)
    else this.breaches.push('A process exited in good order with unsaved tokens')
  }

  storeFailed(method: string, fault: string, process: Process) {
    if (method === 'get') this.#blind.add(process)
    // A lost sign-in or sign-out leaves a session in the store that its process has ended.
    if (fault === 'lost' && (method === 'del' || this.#server.liveGrants().length > 1)) this.#doom(this.stored)
    if (!this.#isStoredSpent) return
    const now = this.#server.clock()
    if (!this.#failedSaves.has(this.#token)) this.#failedSaves.set(this.#token, now)
    const isLong = fault.startsWith('hangs') || now - this.#failedSaves.get(this.#token)! > SHORT_OUTAGE_MS
    if (fault === 'lost' || (isLong && !this.#hasLease)) this.excuse(this.#token)
  }

  read(process: Process) {
    this.#blind.delete(process)
  }

  /** `isUnfenced`: a write that lands outside its lock, with no condition that could hold it back. */
  write(record: any, process: Process, { isSignOut, isUnfenced }: Record<string, boolean>) {
    const [before, after] = [this.#grantOf(this.stored), this.#grantOf(record)]
    this.stored = record
    if (!record && this.#isLockDenied) this.#unlockedDeleteAt = this.#server.clock()
    if (isUnfenced) {
      this.counts.lateWrites++
      if (after && this.#ended.has(after)) this.#doomed.add(after)
      // The newest tokens are gone from the store, and a process that remembers older ones takes those for them.
      for (const token of this.#isStoredSpent ? after!.spent : []) {
        this.#failedSaves.set(token, 0)
        this.excuse(token)
      }
      // A refresh that is on its way takes the older record for a rival's win.
      if (this.#isStoredSpent) this.excuse(after!.refreshToken!)
      if (before && before !== after) this.#doomed.add(before)
      return
    }
    if (after && this.#ended.has(after) && !this.#doomed.has(after)) {
      this.breaches.push('A signed-out or replaced session returned')
    }
    if (!before || before === after) return
    if (!after && before.live && !this.#doomed.has(before) && !isSignOut)
      this.breaches.push("A live grant's session was deleted")
    // A sign-in that could not read the old record cannot know what it replaced.
    if (!after || !this.#blind.has(process)) this.#ended.add(before)
    this.counts[after ? 'replacements' : 'deletions']++
  }

  get #token(): string {
    return this.stored?.tokenSet.refresh_token
  }

  get #isStoredSpent(): boolean {
    return Boolean(this.#grantOf(this.stored)?.spent.has(this.#token))
  }

  #doom(record: any) {
    if (record) this.#doomed.add(this.#grantOf(record)!)
  }

  #grantOf(record: any): Grant | undefined {
    const { x, y } = record?.dpopKey.jwk ?? {}
    return this.#server.grants.find(({ keyId }) => keyId === `${x}.${y}`)
  }
}
