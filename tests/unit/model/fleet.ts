// Instances of one app around one account, with a store, a network and clocks that misbehave.
import { GET_SESSION } from '../../support/app.ts'
import { fakeNetwork, ISSUER, PDS } from '../../support/fake/network.ts'
import { html, json, offline, sharedLock } from '../../support/faults.ts'
import { Referee } from './referee.ts'
import { syncRuntime } from './sync-runtime.ts'
import type { VirtualTime } from './virtual-time.ts'

export interface Layout {
  /** The library of each instance. Instances with the same one share a process. */
  libraries: unknown[]
  dialect: string
  tokenLifetime: number
  /** Used in turn by every call to the store or the network. */
  latencies: number[]
}

// Either side of the deadline of a refresh.
const DELAYS = { slow: 25_000, late: 40_000 }
const REFUSALS = { offline, 503: json(503, {}), html: html(200) }

export class Fleet {
  readonly referee: Referee
  readonly #network
  readonly #instances
  readonly #time: VirtualTime
  readonly #latencies: number[]
  #calls = 0
  #replica: { record: any; until: number } | undefined
  #outageUntil = { get: 0, set: 0, del: 0 }
  #networkFaults = new Map<string, string>()

  constructor(time: VirtualTime, { libraries, dialect, tokenLifetime, latencies }: Layout) {
    this.#time = time
    this.#latencies = latencies
    this.#network = fakeNetwork(dialect)
    this.referee = new Referee(Object.assign(this.#network.server, { clock: () => time.now, tokenLifetime }))
    const isOneProcess = new Set(libraries).size === 1
    const clocks = new Map(libraries.map((library) => [library, { skew: 0 }]))
    const lock = sharedLock()
    this.#instances = libraries.map((library, index) => {
      const states = new Map()
      let locksHeld = 0
      const requestLock = (name: string, work: () => Promise<unknown>) =>
        lock.requestLock(name, () => {
          locksHeld++
          return work().finally(() => locksHeld--)
        })
      const { client } = this.#network.app({
        library,
        runtimeImplementation: { ...syncRuntime(`${index}`), ...(!isOneProcess && { requestLock }) },
        stateStore: { get: states.get.bind(states), set: states.set.bind(states), del: states.delete.bind(states) },
        // Across processes, nothing can make up for a stale read under the lock.
        sessionStore: this.#store(library, () => isOneProcess || locksHeld === 0),
        fetch: (url: string, init: RequestInit) => this.#fetch(library, url, init),
      })
      return { client, clock: clocks.get(library)! }
    })
  }

  /** Gives the result or the error. Only the library's own errors, and a request's network failure, may come of it. */
  call(index: number, action: 'request' | 'refresh' | 'signIn' | 'signOut'): Promise<unknown> {
    const { client, clock } = this.#instances[index]
    const { did, signIn } = this.#network
    const actions = {
      request: async () => (await (await client.restore(did)).fetchHandler(GET_SESSION)).status,
      refresh: () => client.restore(did, true),
      signIn: () => signIn({ client }),
      signOut: () => this.referee.duringSignOut(() => client.revoke(did)),
    }
    return this.#time.on(clock, actions[action]).catch((error) => {
      const isOurs = error.remedy && (!error.cause || !(error.cause instanceof TypeError) || isInjected(error.cause))
      if (!isOurs && !isInjected(error)) this.referee.breaches.push(`${action} threw ${error.stack}`)
      return error
    })
  }

  breakStore(method: 'get' | 'set' | 'del', ms: number) {
    this.#outageUntil[method] = this.#time.now + ms
  }

  lagReplica(ms: number) {
    this.#replica = { record: this.referee.stored, until: this.#time.now + ms }
  }

  breakNext(kind: string, fault: string) {
    this.#networkFaults.set(kind, fault)
  }

  skewInstance(index: number, ms: number) {
    this.#instances[index].clock.skew = ms
  }

  shiftServerClock(ms: number) {
    this.#network.server.clockOffsets = { [ISSUER]: ms, [PDS]: ms }
  }

  rotateNonces() {
    this.#network.server.rotateNonces()
  }

  /** Spares new tokens: a server that rejects those has said that the session is over. */
  rejectTokens() {
    const { grants, tokenLifetime } = this.#network.server
    for (const grant of grants) {
      if (grant.expiresAt! - tokenLifetime * 1000 < this.#time.now - 60_000) grant.expiresAt = 0
    }
  }

  withdrawAccess() {
    this.referee.withdrawAccess()
  }

  heal() {
    this.#outageUntil = { get: 0, set: 0, del: 0 }
    this.#replica = undefined
    this.#networkFaults.clear()
  }

  #latency() {
    return this.#time.sleep(this.#latencies[this.#calls++ % this.#latencies.length])
  }

  #store(library: unknown, mayLag: () => boolean) {
    const { referee } = this
    const operation = (method: string, act: (record: any) => unknown) => async (_sub: string, record?: unknown) => {
      await this.#latency()
      if (this.#time.now < this.#outageUntil[method]) {
        referee.storeFailed(method, library)
        throw new Error(`injected ${method} fault`)
      }
      const result = act(record)
      await this.#latency()
      return result
    }
    return {
      get: operation('get', () => {
        referee.read(library)
        const isStale = this.#replica && this.#time.now < this.#replica.until && mayLag()
        return copyOf(isStale ? this.#replica!.record : referee.stored)
      }),
      set: operation('set', (record) => referee.write(copyOf(record), library)),
      del: operation('del', () => referee.delete()),
    }
  }

  async #fetch(library: unknown, url: string, init: RequestInit): Promise<Response> {
    const token = new URLSearchParams(init.body as string).get('refresh_token')
    const kind = token ? 'refresh' : (url.match(/getSession|plc|revoke/)?.[0] ?? 'other')
    await this.#latency()
    const fault = this.#networkFaults.get(kind)!
    if (fault in REFUSALS && this.#networkFaults.delete(kind)) return REFUSALS[fault]()

    if (token) this.referee.refreshArrived(token, library)
    const response = await this.#network.clientOptions.fetch(url, init)
    if (kind === 'revoke') this.referee.revoked()
    if (response.ok && this.#networkFaults.delete(kind)) {
      if (token && fault !== 'slow') this.referee.excuse(token, fault === 'late' ? library : undefined)
      if (fault === 'lost') return offline()
      await this.#time.sleep(DELAYS[fault])
    }
    await this.#latency()
    return response
  }
}

const isInjected = (error: Error) => error.message === 'fetch failed'

// As after a trip through a database: equal, and not the same object.
const copyOf = (record: any) => record && { ...record, tokenSet: { ...record.tokenSet } }
