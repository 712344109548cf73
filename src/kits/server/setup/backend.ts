// Everything that needs I/O or a secret, which so waits for the first use.
import { OAuthClient } from '../../../client/oauth-client.js'
import type { OAuthClientOptions } from '../../../client/options.js'
import { requestLocalLock } from '../../../host/lock.js'
import type { RuntimeImplementation, RuntimeLock } from '../../../host/runtime.js'
import { withoutUnset } from '../../../util/encoding.js'
import { withLock } from '../../../util/guards/lock.js'
import { SingleFlight } from '../../../util/task.js'
import { ignore } from '../../../util/waiting.js'
import { createWebRuntime } from '../../../webcrypto/runtime.js'
import type { LoginDependencies } from '../logins/dependencies.js'
import { eraseAfterRevoke } from '../logins/erase.js'
import { saveWithLogins } from '../logins/hand-over.js'
import { JsonRecords } from '../logins/json-records.js'
import { Logins } from '../logins/logins.js'
import { Renewals } from '../logins/renewals.js'
import { ScopeMemory } from '../logins/scope-memory.js'
import { networkOptions } from '../network/network-options.js'
import type { Receipt } from '../routes/attempt.js'
import type { AppHooks } from './app-hooks.js'
import type { AppScopes } from './app-scopes.js'
import type { BuiltMetadata } from './client-metadata.js'
import { keysOf } from './keys.js'
import { memoryStores } from './memory-stores.js'
import { openStores } from './open-stores.js'
import { type AuthOptions, DAY_MS } from './options.js'
import { checkIsPublicName } from './origin.js'
import type { Site } from './site.js'
import { warnOnce } from './warn-once.js'

export interface Backend extends LoginDependencies {
  receipts: JsonRecords<Receipt>
}

interface Setup {
  site: Site
  scopes: AppScopes
  hooks: AppHooks
  clientMetadata: BuiltMetadata
  options: AuthOptions
}

const RECEIPT_MS = 10 * 60_000

export function lazyBackend(setup: Setup): () => Promise<Backend> {
  const { stores } = setup.options
  // A database that is away during a build must not end the process. The first use gets the error.
  if (stores instanceof Promise) stores.catch(ignore)

  // The result is kept, and not its promise: a failure is tried again, and workerd ties a promise
  // to one request.
  let started: Backend | undefined
  const starting = new SingleFlight<Backend>()
  const startOnce = async (): Promise<Backend> => {
    started ??= await start(setup)
    return started
  }
  return async () => started ?? starting.run(startOnce)
}

async function start({ site, scopes, hooks, clientMetadata, options }: Setup): Promise<Backend> {
  if (!site.isDevelopment) checkIsPublicName(site.origin)
  const { store: storeMs = 30_000, lock: lockMs = 30_000 } = options.timeouts ?? {}
  const memory = memoryStores(clientMetadata.client_id)
  const stores = options.stores ? await openStores(options.stores, storeMs) : memory
  const { requestLock, loginStore, ...settings } = { ...stores, ...withoutUnset(options) }
  const runtime = runtimeWithLock(options.runtimeImplementation ?? createWebRuntime(), requestLock)

  const client = new OAuthClient({
    ...settings,
    ...networkOptions(options),
    ...clientHooks(options, () => backend),
    clientMetadata,
    responseMode: 'query',
    runtimeImplementation: runtime,
    keyset: await keysOf(site, options),
  })
  const logins = new Logins(loginStore, options.maxIdleMs ?? 30 * DAY_MS, storeMs)
  const backend: Backend = {
    client,
    hooks,
    logins,
    revokesOnSignOut: options.revokeOnSignOut ?? true,
    receipts: new JsonRecords(loginStore, 'callback', RECEIPT_MS, storeMs),
    renewals: new Renewals(logins, hooks.waitUntil, hooks.report),
    scopeMemory: new ScopeMemory(client, scopes, loginStore, storeMs),
    withLock: loginLock(runtime.requestLock ?? requestLocalLock, lockMs),
  }

  if (!site.isDevelopment) {
    if (!client.keyset) warnOnce(`${site.origin} ${NO_KEY}`)
    const isInMemory =
      loginStore === memory.loginStore || settings.sessionStore === memory.sessionStore
    if (isInMemory) warnOnce(`${site.origin} ${IN_MEMORY}`)
  }
  return backend
}

/** All that ties the kit to the core. The app's hooks of the same names still run. */
function clientHooks(options: AuthOptions, backend: () => Backend): Partial<OAuthClientOptions> {
  return {
    // For a sign-in that the app completes itself. It gives no cookie, and ends no login.
    aroundSave: (signIn, save) => saveWithLogins(backend(), signIn, save),
    async afterRevoke(did, grantId) {
      try {
        await eraseAfterRevoke(backend(), did, grantId)
      } finally {
        await options.afterRevoke?.(did, grantId)
      }
    },
    onRefresh(did) {
      const emitting = backend().hooks.emit({ type: 'refresh', did })
      return Promise.all([emitting, options.onRefresh?.(did)])
    },
    onDelete(did, cause) {
      const emitting = backend().hooks.emit({ type: 'session_ended', did, code: cause.code })
      return Promise.all([emitting, options.onDelete?.(did, cause)])
    },
  }
}

/** Instances of every release take these locks, so their names must stay. */
function loginLock(lock: RuntimeLock, ms: number): Backend['withLock'] {
  return (name, work, onDenied) => {
    const wholeName = `@atproto-oauth-login-${name}`
    return withLock({ request: (hold) => lock(wholeName, hold), ms, onDenied }, work)
  }
}

// Not a spread, which would lose the methods of a class.
function runtimeWithLock(
  runtime: RuntimeImplementation,
  requestLock: RuntimeLock | undefined,
): RuntimeImplementation {
  return {
    createKey: (algs) => runtime.createKey(algs),
    getRandomValues: (length) => runtime.getRandomValues(length),
    digest: (data, algorithm) => runtime.digest(data, algorithm),
    requestLock: requestLock ?? runtime.requestLock?.bind(runtime),
  }
}

const NO_KEY =
  'has no key, so it is a public client, whose sessions servers end after two weeks. ' +
  'Set the keys option.'
const IN_MEMORY =
  'keeps its sessions in memory: a restart signs everybody out, ' +
  'and instances do not share them. Set the stores option.'
