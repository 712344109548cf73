// What /sqlite, /postgres and /redis give, built on the commands that each supplies.
import type { Key } from '@atproto/jwk'
import type {
  OAuthAuthorizationServerMetadata,
  OAuthProtectedResourceMetadata,
} from '@atproto/oauth-types'
import { accountLockName } from '../host/lock.js'
import type { RuntimeLock } from '../host/runtime.js'
import {
  type ExpiringStore,
  PENDING_SIGN_IN_MS,
  type RecordStore,
  type SessionStore,
  type StateStore,
} from '../host/stores.js'
import type { SimpleStore } from '../util/key-value.js'
import { withConditionalWrite } from './conditional-write.js'
import type { Database } from './database.js'
import { callDatabase, type DatabaseCall } from './database-call.js'
import { invalid, type Settings } from './database-options.js'
import { jsonStore } from './json-store.js'
import { type Keyspace, type Kind, keyspace } from './keyspace.js'
import { LeaseLock, type Leases } from './lease-lock.js'
import { type Maintenance, maintenance } from './maintenance.js'
import { sharedCache } from './shared-cache.js'

/**
 * Stores, a lock and caches on one database. Give them to `createAuth({ stores })`, or spread them
 * into the options of an `OAuthClient`. A database's error becomes the retryable `store_failed` or
 * `lock_failed`.
 *
 * Each cache has up to 1,024 entries of up to 16,384 characters, which last five minutes. An
 * instance writes a server's entry once in 10 seconds at most.
 */
export interface DatabaseStores extends Maintenance {
  /** Pending sign-ins, which expire after an hour. It has the conditional write. */
  stateStore: StateStore
  /** Sessions, which stay until they end or are dropped. It has the conditional write. */
  sessionStore: SessionStore
  /**
   * Lets one instance at a time refresh an account. With your own `OAuthClient`, it goes into the
   * runtime: `createWebRuntime({ requestLock })`. Otherwise each process locks only itself.
   */
  requestLock: RuntimeLock
  /** Which browsers are signed in, for `/server`. `secrets` does not encrypt it. */
  loginStore: ExpiringStore
  /** Spares a new instance the request for an issuer's metadata, for five minutes. */
  authorizationServerMetadataCache: SimpleStore<string, OAuthAuthorizationServerMetadata>
  /** Spares a new instance the request for a PDS's metadata, for five minutes. */
  protectedResourceMetadataCache: SimpleStore<string, OAuthProtectedResourceMetadata>
  /** Spares a new instance the request that fetches a DPoP nonce, for five minutes. */
  dpopNonceCache: SimpleStore<string, string>
}

/** Does no I/O. */
export function databaseStores(database: Database, settings: Settings): DatabaseStores {
  const open = (kind: Kind): Keyspace => keyspace(database, kind, settings)
  const [states, caches] = [open('state'), open('cache')]
  const lock = new LeaseLock(leasesIn(database, settings), settings)
  // A save reads before it writes, and only the account's lock tells that read from new work.
  const isLocked = (did: string): boolean => lock.isHeld(accountLockName(did))
  const sessions = keyspace(database, 'session', settings, isLocked)
  return {
    stateStore: recordsIn(states, settings, PENDING_SIGN_IN_MS),
    sessionStore: recordsIn(sessions, settings),
    requestLock: (name, work) => lock.run(name, work),
    loginStore: loginsIn(open('login')),
    authorizationServerMetadataCache: sharedCache(caches, 'server'),
    protectedResourceMetadataCache: sharedCache(caches, 'resource'),
    dpopNonceCache: sharedCache(caches, 'nonce'),
    ...maintenance(sessions, states, settings.secrets),
  }
}

function recordsIn<V extends { dpopKey: Key }>(
  texts: Keyspace,
  { secrets }: Settings,
  ttlMs?: number,
): RecordStore<V> {
  const { scope } = texts
  // jsonStore gets the whole key, so that an encrypted record opens under no other prefix or kind.
  const store = jsonStore<V>(
    {
      get: texts.get,
      set: (key, text) => texts.set(key, text, ttlMs),
      del: texts.del,
      compareAndSet: (key, expected, next) => texts.compareAndSet(key, expected, next, ttlMs),
    },
    { secrets },
  ) as Required<RecordStore<V>>
  return withConditionalWrite<V>(
    {
      get: (key) => store.get(scope + key),
      set: (key, record) => store.set(scope + key, record),
      del: (key) => store.del(scope + key),
    },
    (key, expected, next) => store.compareAndSet(scope + key, expected, next),
  )
}

function loginsIn(texts: Keyspace): ExpiringStore {
  return {
    get: (key) => texts.get(texts.scope + key),
    async compareAndSet(key, expected, next, ttlMs) {
      const wholeMs = next === undefined ? 1 : Math.ceil(ttlMs)
      const isPositive = Number.isSafeInteger(wholeMs) && wholeMs > 0
      if (!isPositive) throw invalid('ttlMs must be a positive number.')
      return texts.compareAndSet(texts.scope + key, expected, next, wholeMs)
    },
  }
}

function leasesIn(database: Database, { prefix, timeoutMs }: Settings): Leases {
  const scope = `${prefix}lock:`
  const step = `Locking in ${database.name}`
  const call: DatabaseCall = { code: 'lock_failed', step, ms: timeoutMs }
  const sender = ({ isUrgent }: { isUrgent: boolean }) => {
    return <T>(command: (leases: Leases) => Promise<T>): Promise<T> => {
      const send = () => callDatabase(call, (stop) => command(database.commands(stop).lock))
      return database.queues?.writes.run(isUrgent, send) ?? send()
    }
  }
  const inTurn = sender({ isUrgent: false })
  const atOnce = sender({ isUrgent: true })
  return {
    claim: (name, owner, look) => inTurn((leases) => leases.claim(scope + name, owner, look)),
    renew: (name, owner) => atOnce((leases) => leases.renew(scope + name, owner)),
    release: (name, owner) => atOnce((leases) => leases.release(scope + name, owner)),
  }
}
