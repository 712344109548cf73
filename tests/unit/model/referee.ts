// Holds the one true record, sees all that reaches the store and the server, and notes each breach of a guarantee.
// A breach passes only under one of the named excuses, which is then noted in its place.
import type { FakeOAuthServer, Grant } from '../../support/fake/oauth-server.ts'
import type { Excuse } from './excuses.ts'
import { Exchange, Gap } from './gaps.ts'
import type { Leases } from './leases.ts'
import { type Process, runningSince } from './virtual-time.ts'

// The library retries a store for three seconds.
const SHORT_OUTAGE_MS = 2900
// The slowest read, and the three writes of a store that refuses our fields.
const READ_TO_WRITE_MS = 500
// A refresh's deadline starts before its reads, and before the round trips for a nonce and for the time.
const DEADLINE_TO_SEND_MS = 1000

/** A write as it lands. */
export interface Write {
  record: any
  process: Process
  isConditional: boolean
  /** A sign-out was under way when it was called. */
  isSignOut: boolean
  /** The read that it rests on was no earlier than this. */
  readSince: number
  /** When it was called, two processes believed that they held the lock. */
  wasLockBroken: boolean
  /** Its caller was told that it failed, or told nothing. */
  isUnacknowledged: boolean
  /** Its caller had moved on. */
  isLate: boolean
}

/** What a process could know as it sent a refresh token. */
export interface Send {
  token: string
  process: Process
  begunAt: number
  lastRead: number
  hadSuccessor: boolean
}

export class Referee {
  stored: any
  readonly breaches: string[] = []
  readonly excused = new Set<Excuse>()
  readonly counts = { refreshes: 0, deletions: 0, replacements: 0, lateWrites: 0, exits: 0 }
  readonly #server: FakeOAuthServer
  readonly #leases: Leases
  /** Deleted from the store, or replaced there. */
  readonly #removed = new Set<Grant>()
  /** Ended by the person or the server, or lost under an excuse. Nobody can be signed out of these by accident. */
  readonly #over = new Set<Grant>()
  readonly #gaps = new Map<Grant, Gap[]>()
  /** By the token that was spent. */
  readonly #exchanges = new Map<string, Exchange>()
  readonly #lastReads = new Map<Process, number>()
  /** Processes that the store has failed since they called `idle()`. */
  readonly #failedSinceIdle = new Set<Process>()
  /** Tokens that a process has been told are saved. */
  readonly #acknowledged = new Set<string>()
  /** Sign-ins that were saved without being told so. */
  readonly #unsureSignIns = new Set<Grant>()
  readonly #deletedWithoutLock = new Map<Grant, { at: number; by: Process }>()
  readonly #signingOut: Process[] = []
  readonly #deniedSignOuts = new Set<Process>()
  #lateWriteAt = 0
  #moments = 0

  constructor(server: FakeOAuthServer, leases: Leases) {
    this.#server = server
    this.#leases = leases
  }

  /** True if the store holds a session that nothing has given any cause to fail. */
  get shouldWork(): boolean {
    const grant = this.#storedGrant
    return Boolean(grant && !this.#over.has(grant))
  }

  isSigningOut = (process: Process) => this.#signingOut.includes(process)

  duringSignOut(process: Process, signOut: () => Promise<void>) {
    this.#signingOut.push(process)
    return signOut().finally(() => {
      this.#signingOut.splice(this.#signingOut.indexOf(process), 1)
      if (!this.isSigningOut(process)) this.#deniedSignOuts.delete(process)
    })
  }

  lockDenied(process: Process) {
    if (this.isSigningOut(process)) this.#deniedSignOuts.add(process)
  }

  /** The lock has gone to a rival of a frozen process that still had need of it. */
  leaseRanOut(frozen: Process) {
    const gap = this.#openGap(this.#storedGrant)
    if (gap?.holder === frozen) gap.causes.add('frozenPastLease')
  }

  /** Call it as the store looks at the record, and call its result as the process gets the record. */
  read(process: Process): () => void {
    const moment = ++this.#moments
    return () => this.#lastReads.set(process, moment)
  }

  refreshLeft(token: string, process: Process): Send {
    const exchange = this.#exchanges.get(token)
    return {
      token,
      process,
      begunAt: runningSince(process, this.#now, DEADLINE_TO_SEND_MS),
      lastRead: this.#lastReads.get(process) ?? 0,
      hadSuccessor: exchange?.process === process && exchange.isReceived,
    }
  }

  refreshArrived(send: Send) {
    this.counts.refreshes++
    const grant = this.#server.grants.find(({ spent }) => spent.has(send.token))
    if (!grant) return
    if (send.hadSuccessor) this.breaches.push('A process sent a refresh token that it had exchanged')
    else if (!this.#over.has(grant)) {
      this.#judge('A spent refresh token was sent again', this.#excuseForResend(grant, send))
      this.#over.add(grant)
    }
  }

  refreshAccepted({ token, process, begunAt }: Send, isLost: boolean): Exchange {
    const exchange = Object.assign(new Exchange(process, begunAt), { isLost })
    const gap = this.#gapOf(this.#server.grants.find(({ spent }) => spent.has(token))!)
    this.#exchanges.set(token, exchange)
    gap.exchanges.push(exchange)
    if (isLost) gap.causes.add('responseLost')
    if (this.#leases.isBroken) gap.causes.add('frozenPastLease')
    return exchange
  }

  /** A sign-out revokes the grant even when the store fails to delete it. */
  revoked(process: Process) {
    const grant = this.#storedGrant
    if (this.isSigningOut(process) && grant && !grant.live) this.#over.add(grant)
  }

  withdrawAccess() {
    for (const grant of this.#server.liveGrants()) this.#over.add(Object.assign(grant, { live: false }))
  }

  idleCalled(process: Process) {
    this.#failedSinceIdle.delete(process)
  }

  /** After `idle()`, a process takes no tokens with it that the store would have taken. */
  exited(process: Process) {
    this.counts.exits++
    const grant = this.#storedGrant
    const gap = this.#openGap(grant)
    if (!this.shouldWork || gap?.holder !== process || this.#acknowledged.has(grant!.refreshToken!)) return
    const exchange = gap.exchanges.at(-1)!
    if (exchange.isLost || gap.causes.has('slowWrite')) return
    if (exchange.isOverAMinuteLate(this.#now) && !exchange.isReceived) gap.causes.add('responseOverAMinuteLate')
    else if (exchange.isReceived && this.#failedSinceIdle.has(process)) gap.causes.add('exitWithUnsavedTokens')
    else this.breaches.push('A process exited in good order with unsaved tokens')
  }

  storeFailed(process: Process, hangs: boolean) {
    this.#failedSinceIdle.add(process)
    const gap = this.#openGap(this.#storedGrant)
    if (gap?.holder !== process || !gap.exchanges.some(({ isReceived }) => isReceived)) return
    gap.failingSince ??= this.#now
    const isLong = hangs || this.#now - gap.failingSince > SHORT_OUTAGE_MS
    if (isLong && !this.#leases.offersLease) gap.causes.add('outageWithoutLease')
  }

  /** The store acknowledged a write and dropped it. */
  writeLost(record: any, process: Process) {
    const grant = this.#storedGrant
    if (!grant) return
    if (this.#grantOf(record) === grant) {
      this.#acknowledged.add(record.tokenSet.refresh_token)
      this.#openGap(grant)?.causes.add('rivalAfterLostSave')
    } else if (this.shouldWork && (record || this.isSigningOut(process))) {
      this.excused.add('lostSignInOrOut')
      this.#over.add(grant)
    }
  }

  writeLeft(process: Process) {
    return {
      process,
      isSignOut: this.isSigningOut(process),
      readSince: runningSince(process, this.#now, READ_TO_WRITE_MS),
      wasLockBroken: this.#leases.isBroken,
    }
  }

  write(write: Write) {
    const [before, after] = [this.#storedGrant, this.#grantOf(write.record)]
    const ageBefore = this.#storedAge
    this.stored = write.record
    if (write.isLate) {
      this.counts.lateWrites++
      this.#lateWriteAt = this.#now
    }
    if (after && !write.isUnacknowledged) this.#acknowledged.add(write.record.tokenSet.refresh_token)
    if (after && after !== before) this.#judgeArrival(after, before, write)
    if (before && before !== after) this.#judgeRemoval(before, write)
    if (!after) return

    const gap = this.#openGap(after)
    if (gap && this.#storedAge === 0) gap.closedAt = ++this.#moments
    const wentBack = this.#storedAge > (before === after ? ageBefore : 0)
    const excuse = wentBack && this.#excuseForOverwrite(write)
    if (excuse) this.#gapOf(after).causes.add(excuse)
  }

  #judgeArrival(grant: Grant, displaced: Grant | undefined, write: Write) {
    if (this.#removed.has(grant)) {
      this.#judge('A signed-out or replaced session returned', this.#excuseForReturn(grant, displaced, write))
    } else if (write.isUnacknowledged) this.#unsureSignIns.add(grant)
  }

  #judgeRemoval(grant: Grant, write: Write) {
    const { record, process, isSignOut, isLate } = write
    const isMeant = record || (isSignOut && (!isLate || write.isConditional))
    if (!isMeant && grant.live && !this.#over.has(grant)) {
      this.#judge("A live grant's session was deleted", this.#excuseForOverwrite(write))
    }
    if (!record && this.#deniedSignOuts.has(process))
      this.#deletedWithoutLock.set(grant, { at: this.#now, by: process })
    this.#removed.add(grant)
    this.#over.add(grant)
    this.counts[record ? 'replacements' : 'deletions']++
  }

  #judge(breach: string, excuse: Excuse | undefined) {
    if (excuse) this.excused.add(excuse)
    else this.breaches.push(breach)
  }

  #excuseForResend(grant: Grant, { token, process, lastRead }: Send): Excuse | undefined {
    const exchange = this.#exchanges.get(token)
    if (exchange?.process === process) {
      if (exchange.isLost) return 'responseLost'
      return exchange.isOverAMinuteLate(this.#now) ? 'responseOverAMinuteLate' : undefined
    }
    // A gap that closed before the sender's last read is no excuse: that read showed the newer token.
    const gaps = this.#gaps.get(grant)!.filter(({ closedAt }) => closedAt > lastRead)
    return gaps.map((gap) => gap.excuseForRival(this.#now)).find(Boolean)
  }

  /** Why neither the lock nor a condition kept this write from a record that its process had not read. */
  #excuseForOverwrite({ isConditional, readSince, wasLockBroken }: Write): Excuse | undefined {
    if (isConditional) return undefined
    // This write is late itself, or a late one has landed since its read.
    const meetsLateWrite = this.#lateWriteAt >= readSince
    return meetsLateWrite || wasLockBroken || this.#leases.isBroken ? 'slowWrite' : undefined
  }

  #excuseForReturn(grant: Grant, displaced: Grant | undefined, write: Write): Excuse | undefined {
    const { process, isConditional, isLate } = write
    // "No record" is also what a sign-out leaves, so that condition cannot tell a first sign-in that it is late.
    if (isConditional && isLate) return displaced ? undefined : 'slowFirstSignIn'
    const signOut = this.#deletedWithoutLock.get(grant)
    if (!signOut || isLate) return this.#excuseForOverwrite(write)
    const isSignIn = !grant.spent.size
    if (isSignIn && this.#unsureSignIns.has(grant) && signOut.by !== process) return 'repeatedSignIn'
    const followsEarlierRead = signOut.at >= write.readSince
    return !isConditional && followsEarlierRead ? 'signOutWithoutLock' : this.#excuseForOverwrite(write)
  }

  #openGap(grant: Grant | undefined): Gap | undefined {
    return this.#gaps.get(grant!)?.find(({ closedAt }) => closedAt > this.#moments)
  }

  #gapOf(grant: Grant): Gap {
    if (!this.#openGap(grant)) this.#gaps.set(grant, [...(this.#gaps.get(grant) ?? []), new Gap()])
    return this.#openGap(grant)!
  }

  get #now(): number {
    return this.#server.clock()
  }

  get #storedGrant(): Grant | undefined {
    return this.#grantOf(this.stored)
  }

  /** How many refreshes the stored token lies behind the grant's newest. */
  get #storedAge(): number {
    const newestFirst = [...(this.#storedGrant?.spent ?? [])].reverse()
    return newestFirst.indexOf(this.stored?.tokenSet.refresh_token) + 1
  }

  #grantOf(record: any): Grant | undefined {
    const { x, y } = record?.dpopKey.jwk ?? {}
    return this.#server.grants.find(({ keyId }) => keyId === `${x}.${y}`)
  }
}
