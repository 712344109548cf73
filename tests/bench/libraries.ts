// The three libraries behind one interface: each a public loopback client with its own defaults and its own
// keys, and with sessions kept as JSON text. Each is imported on use, so that a process loads only one.
import type { RuntimeLock } from 'atproto-oauth-core'
import type { DatabaseStores } from 'atproto-oauth-core/sqlite'
import type { TextStore } from 'atproto-oauth-core/web'
import { approve, type Person } from '../../demo/approve.ts'

export type Urls = { pdsUrl: string; plcUrl: string }

export interface Setup {
  urls: Urls
  fetch: typeof fetch
  sessions: TextStore
  requestLock: RuntimeLock
  /** Replaces `sessions` and `requestLock` for the library that ships stores. */
  stores?: DatabaseStores
}

export interface Client {
  clientId: string
  authorize(handle: string): Promise<URL>
  callback(params: URLSearchParams): Promise<unknown>
  restore(did: string): Promise<unknown>
  refresh(did: string): Promise<unknown>
  /** What a server does for each incoming request: restore the session, and call the PDS. */
  request(did: string): Promise<Response>
  /** Waits for work that outlives its call. The peers have no such method. */
  idle?(): Promise<void>
}

export const PATH = '/xrpc/com.atproto.server.getSession'
const LOOPBACK = { scope: 'atproto', redirect_uris: ['http://127.0.0.1/callback'] }

export const LIBRARIES = {
  ours: {
    title: 'atproto-oauth-core',
    imports: ['atproto-oauth-core', 'atproto-oauth-core/web'],
    bundledPage: "export { createBrowserAuth } from 'atproto-oauth-core/browser'",
    bundledClient: "export { OAuthClient } from 'atproto-oauth-core'",
    bundledWhole: `export { OAuthClient } from 'atproto-oauth-core'
      export { createWebRuntime } from 'atproto-oauth-core/web'`,
    async create(setup: Setup): Promise<Client> {
      const { OAuthClient, buildAtprotoLoopbackClientMetadata } = await import('atproto-oauth-core')
      const { createWebRuntime, jsonStore, memoryStore } = await import('atproto-oauth-core/web')
      const stores = setup.stores ?? {
        stateStore: memoryStore(),
        sessionStore: jsonStore(setup.sessions),
        requestLock: setup.requestLock,
      }
      const client = new OAuthClient({
        ...sharedOptions(setup),
        clientMetadata: buildAtprotoLoopbackClientMetadata(LOOPBACK),
        runtimeImplementation: createWebRuntime(stores),
        ...stores,
      })
      return withDocumentedApi(client)
    },
  },

  official: {
    title: 'Official',
    imports: ['@atproto/oauth-client-node'],
    bundledPage: "export { BrowserOAuthClient } from '@atproto/oauth-client-browser'",
    bundledClient: "export { OAuthClient } from '@atproto/oauth-client'",
    bundledWhole: `export { OAuthClient } from '@atproto/oauth-client'
      export { JoseKey } from '@atproto/jwk-jose'`,
    async create(setup: Setup): Promise<Client> {
      const { NodeOAuthClient, buildAtprotoLoopbackClientMetadata } = await import('@atproto/oauth-client-node')
      const client = new NodeOAuthClient({
        ...sharedOptions(setup),
        clientMetadata: buildAtprotoLoopbackClientMetadata(LOOPBACK),
        requestLock: setup.requestLock,
        stateStore: asJson(memoryTexts()),
        sessionStore: asJson(setup.sessions),
      })
      return withDocumentedApi(client)
    },
  },

  atcute: {
    title: 'atcute',
    imports: ['@atcute/oauth-node-client', '@atcute/identity-resolver'],
    bundledClient: "export { OAuthClient } from '@atcute/oauth-node-client'",
    bundledWhole: `export { OAuthClient } from '@atcute/oauth-node-client'
      export { CompositeDidDocumentResolver, LocalActorResolver, PlcDidDocumentResolver, WebDidDocumentResolver,
        XrpcHandleResolver } from '@atcute/identity-resolver'`,
    async create({ urls, fetch, sessions, requestLock }: Setup): Promise<Client> {
      const { OAuthClient } = await import('@atcute/oauth-node-client')
      const resolvers = await import('@atcute/identity-resolver')
      const client: any = new OAuthClient({
        metadata: LOOPBACK,
        actorResolver: new resolvers.LocalActorResolver({
          handleResolver: new resolvers.XrpcHandleResolver({ serviceUrl: urls.pdsUrl, fetch }),
          didDocumentResolver: new resolvers.PlcDidDocumentResolver({ apiUrl: urls.plcUrl, fetch }),
        }),
        stores: { states: asJson(memoryTexts()), sessions: asJson(sessions) },
        requestLock,
        fetch,
      })
      // Its resolvers can allow the local PDS's http://, but its client has no option that says so.
      client.resolver.protectedResourceResolver.allowHttp = true
      client.resolver.authorizationServerResolver.allowHttp = true
      return {
        clientId: client.metadata.client_id,
        authorize: async (identifier) => (await client.authorize({ target: { type: 'account', identifier } })).url,
        callback: (params) => client.callback(params),
        restore: (did) => client.restore(did),
        refresh: (did) => client.restore(did, { refresh: true }),
        request: async (did) => (await client.restore(did)).handle(PATH),
      }
    },
  },
}

export type Name = keyof typeof LIBRARIES
export const NAMES = Object.keys(LIBRARIES) as Name[]

export async function signIn(client: Client, person: Person): Promise<void> {
  await client.callback(await approve(await client.authorize(person.handle), person))
}

/** A failed request is cheap, and must not be measured as a fast one. */
export async function expectOk(pending: Promise<Response>): Promise<void> {
  const response = await pending
  const body = await response.text()
  if (!response.ok) throw new Error(`The PDS answered ${response.status} ${body}`)
}

const NONCE = 'n'.repeat(43)

/** With the headers that a PDS sends each time, and that a client has to read. */
export function stubbedAnswer(): Response {
  return new Response(null, { headers: { date: new Date().toUTCString(), 'dpop-nonce': NONCE } })
}

/** A `fetch` that answers `request()` itself, so that the library's own work is all there is to measure. */
export function stubbedFetch(input: any, init?: RequestInit): Promise<Response> {
  return String(input.url ?? input).endsWith(PATH) ? Promise.resolve(stubbedAnswer()) : fetch(input, init)
}

/** Kept as bytes, so that each read gives a new string, as a database's does. */
export function memoryTexts() {
  const bytes = new Map<string, Buffer>()
  return {
    get: async (key: string) => bytes.get(key)?.toString(),
    set: async (key: string, text: string) => void bytes.set(key, Buffer.from(text)),
    del: async (key: string) => void bytes.delete(key),
  }
}

export function sharedOptions({ urls, fetch }: Pick<Setup, 'urls' | 'fetch'>) {
  return { responseMode: 'query', allowHttp: true, handleResolver: urls.pdsUrl, plcDirectoryUrl: urls.plcUrl, fetch }
}

function withDocumentedApi(client: any): Client {
  return {
    clientId: client.clientMetadata.client_id,
    authorize: (handle) => client.authorize(handle),
    callback: (params) => client.callback(params),
    restore: (did) => client.restore(did),
    refresh: (did) => client.restore(did, true),
    request: async (did) => (await client.restore(did)).fetchHandler(PATH),
    idle: client.idle?.bind(client),
  }
}

function asJson(texts: TextStore): any {
  const del = async (key: string) => void (await texts.del(key))
  return {
    async get(key: string) {
      const text = await texts.get(key)
      return text ? JSON.parse(text as string) : undefined
    },
    set: async (key: string, value: object) => void (await texts.set(key, JSON.stringify(value))),
    del,
    delete: del,
  }
}
