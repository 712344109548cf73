// What /redis and /postgres share. They supply the commands; names, encryption, deadlines and the lock are here.
import type { Key } from '@atproto/jwk'
import { OAuthError } from '../errors.js'
import { sessionLockName } from '../host/lock.js'
import type { RuntimeLock } from '../host/runtime.js'
import type { SessionStore, StateStore } from '../host/stores.js'
import type { SimpleStore } from '../util/key-value.js'
import { checkOptionNames } from '../util/option-names.js'
import { callDatabase, type DatabaseCall } from './database-call.js'
import { type JsonStoreOptions, jsonStore } from './json-store.js'
import { ABANDONED_LOCK_MS, LeaseLock, type Leases } from './lease-lock.js'

export interface DatabaseOptions extends JsonStoreOptions {
  /** Begins every key, to keep apps, or one account's devices, apart. Default `atproto-oauth:`. */
  prefix?: string
  /** How long a lock's holder may be silent before a waiter takes over. Default 10 seconds. */
  leaseMs?: number
  /** How long to wait for a lock. Default 2 minutes. */
  waitMs?: number
  /** How long to wait for one command, including the wait for a connection. Default 5 seconds. */
  timeoutMs?: number
}

export interface DatabaseStores {
  stateStore: StateStore
  sessionStore: SessionStore
  /** Goes into the runtime: `createWebRuntime({ requestLock })`. */
  requestLock: RuntimeLock
}

export interface Records {
  get(key: string): Promise<string | undefined>
  set(key: string, text: string): Promise<unknown>
  del(key: string): Promise<unknown>
}

export interface Commands {
  session: Records
  state: Records
  lock: Leases
}

export interface Database {
  name: string
  /** `stop` fires when the caller has given up on the command. */
  commands(stop: AbortSignal): Commands
}

type Settings = Required<Omit<DatabaseOptions, 'secrets'>> & JsonStoreOptions
type Observer = (key: string, outcome: 'failed' | 'written') => void

export function settingsOf(options: DatabaseOptions = {}): Settings {
  const invalid = (message: string): OAuthError => new OAuthError('config_invalid', message)
  checkOptionNames(options, ['prefix', 'secrets', 'leaseMs', 'waitMs', 'timeoutMs'])
  const { prefix = 'atproto-oauth:', leaseMs = 10_000, waitMs = 120_000, timeoutMs = 5000, secrets } = options
  if (typeof prefix !== 'string') throw invalid('prefix must be a string.')
  for (const [name, ms] of Object.entries({ leaseMs, waitMs, timeoutMs })) {
    if (typeof ms === 'number' && ms > 0 && ms <= ABANDONED_LOCK_MS) continue
    throw invalid(`${name} must be a positive number of milliseconds, an hour at most.`)
  }
  if (waitMs < 2 * leaseMs) throw invalid("waitMs must be at least twice leaseMs, to outlast a dead holder's lock.")
  return { prefix, leaseMs, waitMs, timeoutMs, secrets }
}

export function databaseStores(database: Database, settings: Settings): DatabaseStores {
  const lock = new LeaseLock(leasesIn(database, settings), settings)
  return {
    stateStore: storeIn(database, 'state', settings),
    sessionStore: storeIn(database, 'session', settings, (sub, outcome) => lock.note(sessionLockName(sub), outcome)),
    requestLock: (name, work) => lock.run(name, work),
  }
}

function storeIn<V extends { dpopKey: Key }>(
  database: Database,
  kind: 'session' | 'state',
  { prefix, secrets, timeoutMs }: Settings,
  observe?: Observer,
): SimpleStore<string, V> {
  const scope = `${prefix}${kind}:`
  async function send<T>(verb: string, name: string, command: (records: Records) => Promise<T>): Promise<T> {
    const step = `${verb} a ${kind} record in ${database.name}`
    const call: DatabaseCall = { code: 'store_failed', step, ms: timeoutMs, carriesRecord: verb === 'Writing' }
    try {
      const result = await callDatabase(call, (stop) => command(database.commands(stop)[kind]))
      if (verb !== 'Reading') observe?.(name.slice(scope.length), 'written')
      return result
    } catch (error) {
      observe?.(name.slice(scope.length), 'failed')
      throw error
    }
  }
  // jsonStore gets the full name, so that an encrypted record opens under no other prefix or kind.
  const store = jsonStore<V>(
    {
      get: (name) => send('Reading', name, (records) => records.get(name)),
      set: (name, text) => send('Writing', name, (records) => records.set(name, text)),
      del: (name) => send('Deleting', name, (records) => records.del(name)),
    },
    { secrets },
  )
  return {
    get: (key) => store.get(scope + key),
    set: (key, record) => store.set(scope + key, record),
    del: (key) => store.del(scope + key),
  }
}

function leasesIn(database: Database, { prefix, timeoutMs }: Settings): Leases {
  const scope = `${prefix}lock:`
  const call: DatabaseCall = { code: 'lock_failed', step: `Locking in ${database.name}`, ms: timeoutMs }
  const send = <T>(command: (leases: Leases) => Promise<T>): Promise<T> =>
    callDatabase(call, (stop) => command(database.commands(stop).lock))
  return {
    claim: (name, owner, staleMark) => send((leases) => leases.claim(scope + name, owner, staleMark)),
    renew: (name, owner) => send((leases) => leases.renew(scope + name, owner)),
    release: (name, owner) => send((leases) => leases.release(scope + name, owner)),
  }
}
