import { OAuthError } from '../errors.js'
import { checkOptionNames } from '../util/option-names.js'
import type { JsonStoreOptions } from './json-store.js'
import { ABANDONED_LOCK_MS } from './lease-lock.js'

/**
 * The options of every database's stores. Each time is an hour at most. A wrong or unknown option
 * gives `config_invalid`.
 */
export interface DatabaseOptions extends JsonStoreOptions {
  /**
   * Begins every key, to keep apps, or one account's devices, apart: each prefix has its own
   * session for a DID. Default `atproto-oauth:`.
   */
  prefix?: string
  /**
   * How long a lock's holder may be silent before a waiter takes over. Use one value on all
   * instances, well above the driver's pause between reconnects. Default 10,000.
   */
  leaseMs?: number
  /**
   * How long to wait for a lock: at least twice `leaseMs`, and longer than a slow refresh. The
   * client itself stops waiting after `timeouts.lock`. Default 120,000.
   */
  waitMs?: number
  /**
   * How long to wait for one command, including the wait for a connection or a busy SQLite file. It
   * starts when the command leaves the stores' own queue. Default 5,000.
   */
  timeoutMs?: number
}

export type Settings = Required<Omit<DatabaseOptions, 'secrets'>> & JsonStoreOptions

export function invalid(message: string, cause?: Error): OAuthError {
  return new OAuthError('config_invalid', message, { cause })
}

/** `ownNames` are the options that one database adds. */
export function settingsOf(options: DatabaseOptions = {}, ...ownNames: string[]): Settings {
  checkOptionNames(options, ['prefix', 'secrets', 'leaseMs', 'waitMs', 'timeoutMs', ...ownNames])
  const { prefix = 'atproto-oauth:', secrets } = options
  const { leaseMs = 10_000, waitMs = 120_000, timeoutMs = 5000 } = options
  if (typeof prefix !== 'string') throw invalid('prefix must be a string.')
  for (const [name, ms] of Object.entries({ leaseMs, waitMs, timeoutMs })) {
    if (typeof ms === 'number' && ms > 0 && ms <= ABANDONED_LOCK_MS) continue
    throw invalid(`${name} must be a positive number of milliseconds, an hour at most.`)
  }
  if (waitMs < 2 * leaseMs) {
    throw invalid("waitMs must be at least twice leaseMs, to outlast a dead holder's lock.")
  }
  return { prefix, leaseMs, waitMs, timeoutMs, secrets }
}
