// Every documented way to make a client.
import { JoseKey } from '@atproto/jwk-jose'
import {
  type DigestAlgorithm,
  type Fetch,
  type HandleResolver,
  type InternalStateData,
  type Key,
  Keyset,
  OAuthClient,
  type OAuthClientMetadata,
  type OAuthClientOptions,
  type RuntimeImplementation,
  type Session,
  type SessionStore,
  type StateStore,
} from 'atproto-oauth-core'
import { createWebRuntime, jsonStore, memoryStore, type TextStore, WebKey } from 'atproto-oauth-core/web'
import { expectTypeOf } from 'vitest'

interface AsyncStore<V> {
  get(key: string): Promise<V | undefined>
  set(key: string, value: V): Promise<void>
  del(key: string): Promise<void>
}
expectTypeOf<AsyncStore<InternalStateData>>().toExtend<StateStore>()
expectTypeOf<AsyncStore<Session>>().toExtend<SessionStore>()
expectTypeOf<AsyncStore<string>>().not.toExtend<SessionStore>()

interface HostRuntime<Bytes> {
  createKey: (algs: string[]) => Promise<Key>
  getRandomValues: (length: number) => Bytes
  digest: (data: Uint8Array, alg: DigestAlgorithm) => Bytes
}
expectTypeOf<HostRuntime<Uint8Array>>().toExtend<RuntimeImplementation>()
expectTypeOf<HostRuntime<Promise<Uint8Array>>>().toExtend<RuntimeImplementation>()

// Apps usually type their lock for a function that returns a promise.
declare const promiseLock: <T>(name: string, fn: () => Promise<T>) => Promise<T>
declare const host: HostRuntime<Uint8Array>
export const locking: RuntimeImplementation = { ...host, requestLock: promiseLock }
createWebRuntime({ requestLock: promiseLock })

declare const stateStore: AsyncStore<InternalStateData>
declare const sessionStore: AsyncStore<Session>
declare const pem: string

const publicClient: OAuthClientOptions = {
  clientMetadata: {
    client_id: 'https://notes.example/client.json',
    redirect_uris: ['https://notes.example/signed-in'],
    token_endpoint_auth_method: 'none',
    response_types: ['code'],
    grant_types: ['authorization_code', 'refresh_token'],
    dpop_bound_access_tokens: true,
    scope: 'atproto',
  },
  responseMode: 'fragment',
  runtimeImplementation: host,
  stateStore,
  sessionStore,
}

// A confidential client, with the runtime written in place so that its parameters are inferred.
new OAuthClient({
  ...publicClient,
  clientMetadata: {
    ...publicClient.clientMetadata,
    token_endpoint_auth_method: 'private_key_jwt',
    jwks_uri: 'https://notes.example/keys.json',
  },
  keyset: await Promise.all([JoseKey.fromImportable(pem), WebKey.fromImportable(process.env.SIGNING_KEY)]),
  runtimeImplementation: {
    createKey: (offered) => JoseKey.generate(offered),
    getRandomValues: (count) => crypto.getRandomValues(new Uint8Array(count)),
    digest(bytes, { name }) {
      if (name !== 'sha256') throw new RangeError(name)
      return crypto.subtle.digest('SHA-256', bytes).then((hash) => new Uint8Array(hash))
    },
  },
})

class Directory implements HandleResolver {
  async resolve(handle: string): Promise<string | null> {
    return handle === 'notes.example' ? 'did:web:notes.example' : null
  }
}

declare const key: Key
declare const texts: TextStore
declare const tracedFetch: Fetch
export const variations: Partial<OAuthClientOptions>[] = [
  { responseMode: 'query' },
  { responseMode: 'form_post' },
  // @ts-expect-error: no such mode
  { responseMode: 'web_message' },
  { keyset: new Keyset([key]) },
  { keyset: new Set([key]) },
  { handleResolver: 'https://resolver.example' },
  { handleResolver: new URL('https://resolver.example') },
  { handleResolver: new Directory() },
  { allowHttp: true, fetch },
  { fetch: tracedFetch },
  { onUpdate: (_sub: string, _session: Session): void => {}, onDelete: (_sub: string, _cause: Error): void => {} },
  { runtimeImplementation: createWebRuntime(), stateStore: memoryStore(), sessionStore: memoryStore() },
  { stateStore: jsonStore(texts), sessionStore: jsonStore(texts) },
]

type RequiredKeys<T> = { [K in keyof T]-?: undefined extends T[K] ? never : K }[keyof T]
expectTypeOf<RequiredKeys<OAuthClientOptions>>().toEqualTypeOf<
  'clientMetadata' | 'responseMode' | 'runtimeImplementation' | 'stateStore' | 'sessionStore'
>()

declare const clientId: string
const fetched = await OAuthClient.fetchMetadata({ clientId, fetch, signal: AbortSignal.timeout(1000) })
expectTypeOf(fetched).toEqualTypeOf<OAuthClientMetadata>()
new OAuthClient({ ...publicClient, clientMetadata: await OAuthClient.fetchMetadata({ clientId }) })
