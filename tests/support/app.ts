// A client with everything around it observed, and with faults to switch on.
import * as library from 'atproto-oauth-core'
import { createWebRuntime, jsonStore } from 'atproto-oauth-core/web'
import { loopbackMetadata } from './client-metadata.ts'

export const GET_SESSION = '/xrpc/com.atproto.server.getSession'

/** JSON text by key. `before` may throw or wait; `stale` stands for a lagging replica. */
export class TextRecords {
  texts = new Map<string, string>()
  stale: Map<string, string> | undefined
  before: { get?: () => unknown; set?: () => unknown; del?: () => unknown } = {}

  async get(key: string) {
    await this.before.get?.()
    return (this.stale ?? this.texts).get(key)
  }

  async set(key: string, text: string) {
    await this.before.set?.()
    this.texts.set(key, text)
  }

  async del(key: string) {
    await this.before.del?.()
    this.texts.delete(key)
  }

  record(key: string) {
    return JSON.parse(this.texts.get(key) ?? 'null')
  }

  edit(key: string, change: (record: any) => unknown) {
    const record = this.record(key)
    change(record)
    this.texts.set(key, JSON.stringify(record))
  }

  /** Changes a session's `tokenSet`; `undefined` removes a field. */
  editTokens(did: string, fields: object) {
    this.edit(did, (record) => Object.assign(record.tokenSet, fields))
  }

  expire(did: string) {
    // Never at the very time of its issue, which is what `expires_in: 0` leaves.
    const time = Date.now() - 1
    const isTimeOfIssue = Date.parse(this.record(did).tokenSet.issued_at) === time
    this.editTokens(did, { expires_at: new Date(isTimeOfIssue ? time - 1 : time).toISOString() })
  }
}

export interface Sent {
  url: URL
  init: RequestInit
  headers: Headers
  form: URLSearchParams
  /** `par`, `code`, `refresh`, `revoke`, `handle`, `did`, `resource`, `server` or `xrpc`. */
  kind: string
  status?: number
}

type Interceptor = (sent: Sent, forward: () => Promise<Response>) => Response | Promise<Response>

/** `library` may be another copy of the package, which stands for another process. */
export function createApp(options: Record<string, any> = {}) {
  const { sessions = new TextRecords(), states = new TextRecords(), requestLock, ...rest } = options
  const { OAuthClient } = options.library ?? library
  const sent: Sent[] = []
  const interceptors = new Map<string, Interceptor>()
  const events = { updated: [] as any[], deleted: [] as any[], errors: [] as any[] }

  const client: library.OAuthClient = new OAuthClient({
    clientMetadata: loopbackMetadata(),
    responseMode: 'query',
    runtimeImplementation: { ...createWebRuntime(), requestLock },
    sessionStore: jsonStore(sessions),
    stateStore: jsonStore(states),
    onError: (error) => events.errors.push(error),
    ...rest,
    async fetch(input: string, init: RequestInit) {
      const request = describe(input, init)
      sent.push(request)
      const forward = () => (options.fetch ?? fetch)(input, init)
      const response = await (interceptors.get(request.kind)?.(request, forward) ?? forward())
      request.status = response.status
      return response
    },
  })
  client.addEventListener('updated', (event) => events.updated.push(event.detail))
  client.addEventListener('deleted', (event) => events.deleted.push(event.detail))

  return {
    client,
    sessions: sessions as TextRecords,
    states: states as TextRecords,
    events,
    sent,
    sentOf: (kind: string) => sent.filter((request) => request.kind === kind),
    /** Refreshes that reached the grant, leaving out those that were only told of a new nonce. */
    refreshes: () => sent.filter(({ kind, status }) => kind === 'refresh' && status === 200).length,
    /** Takes over the next `times` requests of one kind. Gives the function that lets go. */
    intercept(kind: string, interceptor: Interceptor, times = Number.POSITIVE_INFINITY) {
      let left = times
      interceptors.set(kind, (request, forward) => (left-- > 0 ? interceptor(request, forward) : forward()))
      return () => interceptors.delete(kind)
    },
  }
}

export type App = ReturnType<typeof createApp>

const KINDS = Object.entries({
  par: /\/oauth\/par$/,
  revoke: /\/oauth\/revoke$/,
  handle: /resolveHandle$/,
  did: /^\/did:plc:|did\.json$/,
  resource: /oauth-protected-resource$/,
  server: /oauth-authorization-server$/,
  xrpc: /^\/xrpc\//,
})

function describe(input: string, init: RequestInit): Sent {
  const url = new URL(input)
  const form = new URLSearchParams(typeof init.body === 'string' ? init.body : '')
  const grant = { authorization_code: 'code', refresh_token: 'refresh' }[form.get('grant_type') ?? '']
  const kind = grant ?? KINDS.find(([, path]) => path.test(url.pathname))?.[0] ?? 'other'
  return { url, init, headers: new Headers(init.headers), form, kind }
}

/** What a promise rejects with. */
export function failureOf(promise: Promise<unknown>): Promise<any> {
  return promise.then(
    () => Promise.reject(new Error('Expected a rejection')),
    (error) => error,
  )
}

export function fail(): never {
  throw new Error('injected fault')
}

export const never = () => new Promise<never>(() => {})
