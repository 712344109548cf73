// Everything that needs I/O or a secret, which so waits for the first use.

import type { Key } from '@atproto/jwk'
import { requestLocalLock } from '../../host/lock.js'
import type { Fetch } from '../../host/runtime.js'
import type { InternalStateData } from '../../host/stores.js'
import { configError } from '../../util/config-error.js'
import { callStore } from '../../util/guards/store.js'
import { createWebRuntime } from '../../webcrypto/runtime.js'
import { WebKey } from '../../webcrypto/web-key.js'
import type { Receipt } from './attempt.js'
import type { BuiltMetadata } from './client-metadata.js'
import { acquire, JsonRecords } from './host-calls.js'
import { Logins } from './logins.js'
import { memoryStores } from './memory-stores.js'
import { networkOptions } from './network.js'
import { type AuthOptions, type AuthStores, DAY_MS } from './options.js'
import { Renewals } from './renewals.js'
import { type LoginDependencies, SharedGrantClient } from './shared-grant-client.js'
import type { Site } from './site.js'
import { warnOnce } from './warn-once.js'

export interface Backend extends LoginDependencies {
  client: SharedGrantClient
  receipts: JsonRecords<Receipt>
  renewals: Renewals
  /** Reads a pending sign-in, and leaves it there. */
  peek(state: string): Promise<InternalStateData | undefined>
  report(error: unknown): undefined
}

const RECEIPT_MS = 10 * 60_000

export async function start(
  site: Site,
  clientMetadata: BuiltMetadata,
  options: AuthOptions,
  report: Backend['report'],
): Promise<Backend> {
  const { store: storeMs = 30_000, lock: lockMs = 30_000 } = options.timeouts ?? {}
  const memory = memoryStores(clientMetadata.client_id)
  const stores = options.stores ? await openStores(options.stores, storeMs) : memory
  const setOptions = Object.entries(options).filter(([, value]) => value !== undefined)
  const given: Partial<AuthOptions> = Object.fromEntries(setOptions)
  const { requestLock, loginStore, ...settings } = { ...stores, ...given }
  const base = options.runtimeImplementation ?? createWebRuntime()
  const runtime = withLock(base, requestLock)
  // Servers take no keys from a loopback client.
  const keyset = site.isDevelopment ? [] : await keysOf(options)

  const deps: LoginDependencies = {
    logins: new Logins(loginStore, options.maxIdleMs ?? 30 * DAY_MS, storeMs),
    lock: (name) =>
      acquire(runtime.requestLock ?? requestLocalLock, `@atproto-oauth-login-${name}`, lockMs),
  }
  const network = networkOptions(options)
  const { waitUntil } = options
  const fetch: Fetch = (input, init) => {
    // A refresh can begin inside any request of a session, and its response must be saved.
    if (init?.method === 'POST') waitUntil?.(client.idle())
    return (network.fetch ?? globalThis.fetch)(input, init)
  }
  const client: SharedGrantClient = new SharedGrantClient(
    {
      ...settings,
      handleResolver: network.handleResolver,
      fetch,
      clientMetadata,
      responseMode: 'query',
      runtimeImplementation: runtime,
      keyset,
    },
    deps,
  )
  if (!site.isDevelopment) {
    if (!client.keyset) warnOnce(`${site.origin} ${NO_KEY}`)
    const isInMemory =
      loginStore === memory.loginStore || settings.sessionStore === memory.sessionStore
    if (isInMemory) warnOnce(`${site.origin} ${IN_MEMORY}`)
  }
  return {
    ...deps,
    client,
    receipts: new JsonRecords(loginStore, 'callback', RECEIPT_MS, storeMs),
    renewals: new Renewals(deps.logins, waitUntil, report),
    peek: (state) =>
      callStore({ step: 'Reading stateStore', ms: storeMs }, () => settings.stateStore.get(state)),
    report,
  }
}

async function openStores(
  given: NonNullable<AuthOptions['stores']>,
  ms: number,
): Promise<AuthStores> {
  const open = typeof given === 'function' ? given : () => given
  const stores = await callStore({ step: 'Opening the stores', ms }, () => open())
  if (typeof stores?.loginStore?.compareAndSet === 'function') return stores
  const advice = 'Give what sqliteStores(), postgresStores() or redisStores() returns.'
  throw configError(`stores needs a loginStore. ${advice}`)
}

type Runtime = NonNullable<AuthOptions['runtimeImplementation']>

// Not a spread, which would lose the methods of a class.
function withLock(runtime: Runtime, requestLock: AuthStores['requestLock']): Runtime {
  return {
    createKey: (algs) => runtime.createKey(algs),
    getRandomValues: (length) => runtime.getRandomValues(length),
    digest: (data, algorithm) => runtime.digest(data, algorithm),
    requestLock: requestLock ?? runtime.requestLock?.bind(runtime),
  }
}

async function keysOf({ keyset, keys }: AuthOptions): Promise<AuthOptions['keyset']> {
  return [...(keyset ?? []), ...(await importKeys(keys))]
}

async function importKeys(inputs: AuthOptions['keys'] = []): Promise<Key[]> {
  const lists = inputs.map(async (input) => {
    if (!input) return []
    return typeof input !== 'string' && 'createJwt' in input ? [input] : WebKey.importAll(input)
  })
  return (await Promise.all(lists)).flat()
}

const NO_KEY =
  'has no key, so it is a public client, whose sessions servers end after two weeks. ' +
  'Set the keys option.'
const IN_MEMORY =
  'keeps its sessions in memory: a restart signs everybody out, ' +
  'and instances do not share them. Set the stores option.'
