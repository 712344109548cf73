// Instances of one app around one account, with a store, a network and clocks that misbehave. It notes
// every breach of the guarantees in `breaches`.
import { GET_SESSION } from '../../support/app.ts'
import { fakeNetwork, HANDLE, ISSUER, PDS } from '../../support/fake/network.ts'
import type { Grant } from '../../support/fake/oauth-server.ts'
import { html, json, offline, sharedLock } from '../../support/faults.ts'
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

const TOKEN_DEADLINE_MS = 30_000
// The library retries a save for three seconds.
const SHORT_OUTAGE_MS = 2500

export class Fleet {
  readonly breaches: string[] = []
  readonly counts = { refreshes: 0, deletions: 0, replacements: 0, excuses: 0 }
  readonly network
  readonly instances
  readonly #time: VirtualTime
  readonly #layout: Layout
  readonly #lock = sharedLock()
  #calls = 0
  #stored: any
  #replica: { record: any; until: number } | undefined
  #outageUntil = { get: 0, set: 0, del: 0 }
  #writeFaultsSince: number | undefined
  #networkFaults = new Map<string, string>()
  #signOutsRunning = 0
  /** Grants that were signed out or replaced. */
  #ended = new Set<Grant>()
  /** Grants that met what no client can survive, by the processes that may still be held to the guarantee. */
  #excused = new Map<Grant, unknown>()

  constructor(time: VirtualTime, layout: Layout) {
    this.#time = time
    this.#layout = layout
    this.network = fakeNetwork(layout.dialect)
    Object.assign(this.network.server, { clock: () => time.now, tokenLifetime: layout.tokenLifetime })
    const isOneProcess = new Set(layout.libraries).size === 1
    const clocks = new Map(layout.libraries.map((library) => [library, { skew: 0 }]))
    this.instances = layout.libraries.map((library, index) => {
      const [states, locks] = [new Map(), { held: 0 }]
      const requestLock = (name: string, work: () => Promise<unknown>) =>
        this.#lock.requestLock(name, () => {
          locks.held++
          return work().finally(() => locks.held--)
        })
      const { client } = this.network.app({
        library,
        runtimeImplementation: { ...syncRuntime(`${index}`), ...(!isOneProcess && { requestLock }) },
        stateStore: { get: (key) => states.get(key), set: states.set.bind(states), del: states.delete.bind(states) },
        // Across processes, nothing can make up for a stale read under the lock.
        sessionStore: this.#store(library, () => isOneProcess || locks.held === 0),
        fetch: (url: string, init: RequestInit) => this.#fetch(library, url, init),
      })
      return { client, clock: clocks.get(library)! }
    })
  }

  /** Starts a call on an instance. Only the library's own errors, and a request's network failure, may come of it. */
  async call(index: number, action: 'request' | 'refresh' | 'signIn' | 'signOut'): Promise<unknown> {
    const { client, clock } = this.instances[index % this.instances.length]
    const { did } = this.network
    const actions = {
      request: async () => (await (await client.restore(did)).fetchHandler(GET_SESSION)).status,
      refresh: () => client.restore(did, true),
      signIn: () => this.network.signIn({ client }, HANDLE),
      signOut: () => {
        this.#signOutsRunning++
        return client.revoke(did).finally(() => this.#signOutsRunning--)
      },
    }
    return this.#time.on(clock, actions[action]).catch((error) => {
      if (!error.remedy && error.message !== 'fetch failed') this.breaches.push(`${action} threw ${error.stack}`)
      return error
    })
  }

  breakStore(method: 'get' | 'set' | 'del', ms: number) {
    this.#outageUntil[method] = this.#time.now + ms
  }

  lagReplica(ms: number) {
    this.#replica = { record: this.#stored, until: this.#time.now + ms }
  }

  breakNext(kind: string, fault: string) {
    this.#networkFaults.set(kind, fault)
  }

  shiftServerClock(ms: number) {
    this.network.server.clockOffsets = { [ISSUER]: ms, [PDS]: ms }
  }

  heal() {
    this.#outageUntil = { get: 0, set: 0, del: 0 }
    this.#replica = undefined
    this.#networkFaults.clear()
  }

  /** True if the store holds a session that nothing has given any cause to fail. */
  get shouldWork(): boolean {
    const grant = this.#grantOf(this.#stored)
    return Boolean(grant && !this.#excused.has(grant) && !this.#ended.has(grant))
  }

  /** The person withdraws access on the server. */
  withdraw() {
    for (const grant of this.network.server.liveGrants()) {
      grant.live = false
      this.#excused.set(grant, undefined)
    }
  }

  #latency() {
    const { latencies } = this.#layout
    return this.#time.sleep(latencies[this.#calls++ % latencies.length])
  }

  #grantOf(record: any): Grant | undefined {
    const { x, y } = record?.dpopKey.jwk ?? {}
    return this.network.server.grants.find(({ keyId }) => keyId === `${x}.${y}`)
  }

  /** Other processes cannot know that `library` has spent the stored token. */
  #excuseOthers(grant: Grant | undefined, library: unknown) {
    if (grant && !this.#excused.has(grant)) this.#excused.set(grant, library)
  }

  #store(library: unknown, mayLag: () => boolean) {
    const operation =
      (method: string, act: (...args: any[]) => unknown) =>
      async (...args: unknown[]) => {
        await this.#latency()
        if (this.#time.now < this.#outageUntil[method]) {
          this.#noteFault(library)
          throw new Error(`injected ${method} fault`)
        }
        const result = act(...args)
        await this.#latency()
        return result
      }
    return {
      get: operation('get', () => {
        const isStale = this.#replica && this.#time.now < this.#replica.until && mayLag()
        return structured(isStale ? this.#replica!.record : this.#stored)
      }),
      set: operation('set', (_sub, record) => {
        const [before, after] = [this.#grantOf(this.#stored), this.#grantOf(record)!]
        if (this.#ended.has(after)) this.breaches.push('A signed-out or replaced session returned')
        if (before && before !== after) {
          this.#ended.add(before)
          this.counts.replacements++
        }
        this.#stored = structured(record)
        this.#writeFaultsSince = undefined
      }),
      del: operation('del', () => {
        const grant = this.#grantOf(this.#stored)
        if (grant?.live && !this.#signOutsRunning) this.breaches.push("A live grant's session was deleted")
        if (grant) this.#ended.add(grant)
        this.counts.deletions += Number(Boolean(grant))
        this.#stored = undefined
      }),
    }
  }

  #noteFault(library: unknown) {
    const grant = this.#grantOf(this.#stored)
    if (!grant?.spent.has(this.#stored.tokenSet.refresh_token)) return
    this.#writeFaultsSince ??= this.#time.now
    if (this.#time.now - this.#writeFaultsSince > SHORT_OUTAGE_MS) this.#excuseOthers(grant, library)
  }

  async #fetch(library: unknown, url: string, init: RequestInit): Promise<Response> {
    const token = new URLSearchParams(init.body as string).get('refresh_token')
    const kind = token ? 'refresh' : (url.match(/xrpc\/com.atproto.server|plc|revoke/)?.[0].slice(0, 4) ?? 'other')
    const fault = this.#networkFaults.get(kind)
    await this.#latency()
    const refusal = { offline, 503: json(503, {}), html: html(200) }[fault ?? '']
    if (refusal) return this.#networkFaults.delete(kind) ? refusal() : offline()

    const { grants } = this.network.server
    const reused = grants.find(({ spent }) => spent.has(token!))
    if (reused) {
      const isExcused = this.#excused.has(reused) && this.#excused.get(reused) !== library
      if (isExcused) this.#excused.set(reused, undefined)
      else this.breaches.push('A spent refresh token was sent again')
      this.counts.excuses++
    }
    const live = this.network.server.liveGrants()
    const response = await this.network.clientOptions.fetch(url, init)
    // A sign-out revokes the grant even when the store fails to delete.
    if (kind === 'revo' && this.#signOutsRunning) {
      for (const grant of live) if (!grant.live) this.#excused.set(grant, undefined)
    }
    const refreshed = response.ok ? grants.find(({ spent }) => spent.has(token!)) : undefined
    this.counts.refreshes += Number(Boolean(refreshed))

    if (response.ok && fault && this.#networkFaults.delete(kind)) {
      if (fault === 'lost') {
        if (refreshed) this.#excused.set(refreshed, undefined)
        return offline()
      }
      if (fault === 'late') this.#excuseOthers(refreshed, library)
      await this.#time.sleep(fault === 'late' ? TOKEN_DEADLINE_MS + 10_000 : TOKEN_DEADLINE_MS - 5000)
    }
    await this.#latency()
    return response
  }
}

// As after a trip through a database: equal, and not the same object.
const structured = (record: any) => record && { ...record, tokenSet: { ...record.tokenSet } }
