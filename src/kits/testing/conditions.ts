import type { Addresses } from './addresses.js'
import type { Dialect } from './dialect.js'
import type { Cryptography } from './jwt.js'

/** What the parts of the server share. */
export interface Conditions {
  readonly addresses: Addresses
  readonly dialect: Dialect
  readonly cryptography: Cryptography
  /** Seconds that new access tokens last. */
  readonly tokenLifetime: number
  /** The true time, in milliseconds. */
  clock(): number
  /** The time on one origin's clock, which may be off. */
  now(origin: string): number
}
