// Many accounts of one client, on the fake network and in virtual time, so that a wait is a count and no measurement.
import { onTestFinished } from 'vitest'
import { syncRuntime } from '../../unit/model/sync-runtime.ts'
import { VirtualTime } from '../../unit/model/virtual-time.ts'
import { anotherProcess } from '../faults.ts'
import { didDocument, fakeNetwork, newDid, PLC, serverMetadata } from './network.ts'

/** `before` may throw or wait. */
class Records extends Map {
  before: { get?: (key: string) => unknown; set?: (key: string) => unknown } = {}
  store = {
    get: async (key: string) => {
      await this.before.get?.(key)
      return this.get(key)
    },
    set: async (key: string, record: object) => {
      await this.before.set?.(key)
      this.set(key, record)
    },
    del: (key: string) => void this.delete(key),
  }
}

async function makeCrowd(library: unknown, time: VirtualTime) {
  const network = fakeNetwork()
  network.server.clock = () => time.now
  const sessions = new Records()
  const runtime = syncRuntime(crypto.randomUUID())
  const newApp = (changes = {}) =>
    network.app({
      library,
      sessionStore: sessions.store,
      stateStore: new Records().store,
      runtimeImplementation: runtime,
      ...changes,
    })
  await network.signIn(newApp())
  const [record, [grant]] = [sessions.get(network.did), network.server.grants]

  /** Gives the DIDs. On another `issuer`, which only serves its metadata, the test has to intercept the refresh. */
  function addAccounts(count: number, { issuer = undefined as string | undefined, isExpired = true } = {}) {
    if (issuer) {
      network.documents.set(`${issuer}/.well-known/oauth-authorization-server`, serverMetadata(issuer))
      const resource = { resource: issuer, authorization_servers: [issuer] }
      network.documents.set(`${issuer}/.well-known/oauth-protected-resource`, resource)
    }
    return Array.from({ length: count }, () => {
      const did = newDid()
      const handle = `${did.slice(8)}.example.com`
      network.handles.set(handle, did)
      network.documents.set(`${PLC}/${did}`, didDocument(did, handle, issuer))
      const tokenSet = {
        ...record.tokenSet,
        ...(issuer && { iss: issuer, aud: `${issuer}/` }),
        sub: did,
        refresh_token: `first of ${did}`,
        issued_at: new Date(time.now - 3_600_000).toISOString(),
        expires_at: new Date(time.now + (isExpired ? -1000 : 7 * 86_400_000)).toISOString(),
      }
      // An account that is never refreshed needs no key of its own.
      const dpopKey = isExpired ? runtime.createKey() : record.dpopKey
      sessions.set(did, { ...record, dpopKey, tokenSet })
      const own = {
        did,
        keyId: `${dpopKey.jwk.x}.${dpopKey.jwk.y}`,
        refreshToken: tokenSet.refresh_token,
        spent: new Set(),
      }
      if (isExpired) network.server.grants.push({ ...grant, ...own })
      return did
    })
  }

  /** How a call ended, and after how many virtual milliseconds. */
  async function timed(call: () => Promise<unknown>) {
    const start = time.now
    const outcome = await call().then(
      (value) => ({ value }),
      (error) => ({ error }),
    )
    return { ...outcome, ms: time.now - start } as { value?: any; error?: any; ms: number }
  }

  const app = newApp()
  const restore = (did: string, refresh?: boolean) => timed(() => app.client.restore(did, refresh))
  return {
    ...app,
    time,
    network,
    sessions,
    runtime,
    newApp,
    addAccounts,
    timed,
    restore,
    job: (dids: string[]) => Promise.all(dids.map((did) => restore(did))),
    /** An interceptor that passes the request on after `ms`. */
    after: (ms: number) => (_sent: unknown, forward: () => Promise<Response>) => time.sleep(ms).then(forward),
  }
}

export type Crowd = Awaited<ReturnType<typeof makeCrowd>>

/** A test in a process of its own. Its client has looked nothing up yet. */
export function withCrowd(scenario: (crowd: Crowd) => Promise<void>) {
  return async () => {
    const library = await anotherProcess()
    const time = new VirtualTime()
    onTestFinished(() => time.restore())
    await time.run(makeCrowd(library, time).then(scenario))
  }
}

/** The account whose first refresh token a request carries. */
export const accountOf = ({ form }: { form: URLSearchParams }) => form.get('refresh_token')!.replace('first of ', '')

/** Counts outcomes by their error's code. */
export function tally(outcomes: { error?: { code: string } }[]) {
  const counts: Record<string, number> = {}
  for (const { error } of outcomes) counts[error?.code ?? 'ok'] = (counts[error?.code ?? 'ok'] ?? 0) + 1
  return counts
}

export const slowest = (outcomes: { ms: number }[]) => Math.max(...outcomes.map(({ ms }) => ms))

/** The most calls of `watch` that were under way at once. */
export function gauge() {
  let now = 0
  const seen = {
    most: 0,
    async watch<T>(work: () => Promise<T>) {
      seen.most = Math.max(seen.most, ++now)
      return work().finally(() => now--)
    },
  }
  return seen
}
