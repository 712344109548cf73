// Instances of one app around one account, with a store, a lock, a network and clocks that misbehave.
import { GET_SESSION } from '../../support/app.ts'
import { fakeNetwork, ISSUER, PDS } from '../../support/fake/network.ts'
import { html, json, offline } from '../../support/faults.ts'
import { Leases } from './leases.ts'
import { Referee } from './referee.ts'
import { FaultyStore } from './store.ts'
import { syncRuntime } from './sync-runtime.ts'
import type { Process, VirtualTime } from './virtual-time.ts'

/** Copies of the library that share one process's memory, and the means to empty it. */
export interface Machine {
  copies: unknown[]
  forget(): void
}

export interface Layout {
  /** Where each instance runs, and on which copy of the module. */
  instances: [Machine, number][]
  isConditional: boolean
  hasLease: boolean
  dialect: string
  tokenLifetime: number
  /** Used in turn by every call to the store or the network. */
  latencies: number[]
}

interface Running extends Process {
  clients: Map<number, any>
  calls: Promise<unknown>[]
  closing: AbortController
}

// Within the deadline of a refresh, past it, and past the minute for which its token is held back.
const DELAYS = { slow: 25_000, late: 40_000, veryLate: 90_000 }
const REFUSALS = { offline, 503: json(503, {}), html: html(200) }

export class Fleet {
  readonly referee: Referee
  readonly #network
  readonly #time: VirtualTime
  readonly #layout: Layout
  readonly #store: FaultyStore
  readonly #leases: Leases
  readonly #running = new Map<Machine, Running>()
  readonly #isOneProcess: boolean
  #counter = { calls: 0, clients: 0 }
  #networkFaults = new Map<string, string>()

  constructor(time: VirtualTime, layout: Layout) {
    const { instances, isConditional, hasLease, dialect, tokenLifetime } = layout
    const machines = new Set(instances.map(([machine]) => machine))
    const leases = new Leases(time, hasLease)
    this.#time = time
    this.#layout = layout
    this.#leases = leases
    this.#isOneProcess = machines.size === 1
    this.#network = fakeNetwork(dialect)
    this.referee = new Referee(Object.assign(this.#network.server, { clock: () => time.now, tokenLifetime }), leases)
    leases.onRanOut = (frozen) => this.referee.leaseRanOut(frozen)
    this.#store = new FaultyStore({
      ...{ time, referee: this.referee, isConditional, latency: () => this.#latency() },
      // Only a process's memory makes up for a stale read under the lock, and an exit takes that away.
      mayLag: (process) =>
        this.#isOneProcess ? !this.referee.counts.exits && !this.#isClosing : !leases.isInside(process),
    })
    for (const machine of machines) this.#start(machine)
  }

  /** Gives the result or the error. Only the library's own errors, and a request's network failure, may come of it. */
  call(index: number, action: 'request' | 'leave' | 'refresh' | 'signIn' | 'signOut'): Promise<unknown> | undefined {
    const process = this.#processOf(index)
    const { signal } = process.closing
    if (signal.aborted || process.stoppedUntil > this.#time.now) return undefined
    const client = process.clients.get(index)
    const { did, signIn } = this.#network
    const actions = {
      request: async () => (await (await client.restore(did)).fetchHandler(GET_SESSION)).status,
      // A caller that leaves when the process begins to shut down.
      leave: async () => (await client.restore(did, false)).fetchHandler(GET_SESSION, { signal }),
      refresh: () => client.restore(did, true),
      signIn: () => signIn({ client }),
      signOut: () => this.referee.duringSignOut(process, () => client.revoke(did)),
    }
    const call = this.#time.on(process, actions[action]).catch((error) => {
      const isOurs = error.remedy && (!error.cause || !(error.cause instanceof TypeError) || isInjected(error.cause))
      if (!isOurs && !isInjected(error) && error !== signal.reason)
        this.referee.breaches.push(`${action} threw ${error.stack}`)
      return error
    })
    process.calls.push(call)
    return call
  }

  /** Shuts the instance's process down in good order, and starts one that remembers nothing. */
  async restart(index: number) {
    const process = this.#processOf(index)
    if (process.closing.signal.aborted || process.stoppedUntil > this.#time.now) return
    await this.#time.on(process, async () => {
      process.closing.abort()
      await Promise.all(process.calls)
      this.referee.idleCalled(process)
      await process.clients.get(index).idle()
    })
    this.referee.exited(process)
    Object.assign(process, { stoppedSince: this.#time.now, stoppedUntil: Number.POSITIVE_INFINITY })
    this.#start(this.#layout.instances[index][0])
  }

  freeze(index: number, ms: number) {
    const process = this.#processOf(index)
    if (process.stoppedUntil > this.#time.now) return
    Object.assign(process, { stoppedSince: this.#time.now, stoppedUntil: this.#time.now + ms })
    process.freezes.push({ from: process.stoppedSince, to: process.stoppedUntil })
  }

  breakStore = (method, ms: number) => this.#store.breakFor(method, ms)
  breakNextCall = (method, fault: string) => this.#store.breakNext(method, fault)
  lagReplica = (ms: number) => this.#store.lag(ms)
  hangRelease = () => Object.assign(this.#leases, { hangsOnRelease: true })
  breakNext = (kind: string, fault: string) => this.#networkFaults.set(kind, fault)
  skewInstance = (index: number, skew: number) => Object.assign(this.#processOf(index), { skew })
  rotateNonces = () => this.#network.server.rotateNonces()
  withdrawAccess = () => this.referee.withdrawAccess()

  shiftServerClock(ms: number) {
    this.#network.server.clockOffsets = { [ISSUER]: ms, [PDS]: ms }
  }

  /** Spares new tokens: a server that rejects those has said that the session is over. */
  rejectTokens() {
    const { grants, tokenLifetime } = this.#network.server
    for (const grant of grants) {
      if (grant.expiresAt! - tokenLifetime * 1000 < this.#time.now - 60_000) grant.expiresAt = 0
    }
  }

  heal() {
    this.#store.heal()
    this.#networkFaults.clear()
  }

  get #isClosing(): boolean {
    return [...this.#running.values()].some(({ closing }) => closing.signal.aborted)
  }

  #processOf(index: number): Running {
    return this.#running.get(this.#layout.instances[index][0])!
  }

  #start(machine: Machine) {
    machine.forget()
    const skew = this.#running.get(machine)?.skew ?? 0
    const process: Running = {
      skew,
      stoppedSince: 0,
      stoppedUntil: 0,
      freezes: [],
      clients: new Map(),
      calls: [],
      closing: new AbortController(),
    }
    this.#running.set(machine, process)
    const requestLock = (name: string, work) => this.#leases.request(process, name, work)
    for (const [index, [host, copy]] of this.#layout.instances.entries()) {
      if (host !== machine) continue
      const states = new Map()
      const { client } = this.#network.app({
        library: machine.copies[copy],
        runtimeImplementation: {
          ...syncRuntime(`${this.#counter.clients++}`),
          ...(!this.#isOneProcess && { requestLock }),
        },
        stateStore: { get: states.get.bind(states), set: states.set.bind(states), del: states.delete.bind(states) },
        sessionStore: this.#store.seenFrom(process),
        fetch: (url: string, init: RequestInit) => this.#fetch(process, url, init),
        onError: ({ code }) => code === 'lock_failed' && this.referee.lockDenied(process),
      })
      process.clients.set(index, client)
    }
  }

  #latency() {
    const { latencies } = this.#layout
    return this.#time.sleep(latencies[this.#counter.calls++ % latencies.length])
  }

  async #fetch(process: Process, url: string, init: RequestInit): Promise<Response> {
    const token = new URLSearchParams(init.body as string).get('refresh_token')
    const kind = token ? 'refresh' : (url.match(/getSession|plc|revoke/)?.[0] ?? 'other')
    const send = token ? this.referee.refreshLeft(token, process) : undefined
    await this.#latency()
    const fault = this.#networkFaults.get(kind)!
    if (fault in REFUSALS && this.#networkFaults.delete(kind)) return REFUSALS[fault]()

    if (send) this.referee.refreshArrived(send)
    const response = await this.#network.clientOptions.fetch(url, init)
    if (kind === 'revoke') this.referee.revoked(process)
    const isHit = response.ok && this.#networkFaults.delete(kind)
    const isLost = isHit && fault === 'lost'
    const exchange = send && response.ok ? this.referee.refreshAccepted(send, isLost) : undefined
    if (isLost) return offline()
    if (isHit) await this.#time.sleep(DELAYS[fault])
    await this.#latency()
    exchange?.receive(this.#time.now)
    return response
  }
}

const isInjected = (error: Error) => error.message === 'fetch failed'
