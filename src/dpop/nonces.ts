import { AppCache } from '../util/cache.js'
import { detached } from '../util/heap.js'
import type { SimpleStore } from '../util/key-value.js'
import { originMap } from '../util/origin-map.js'
import { isWithin } from '../util/waiting.js'

/**
 * The latest DPoP nonce of each server, by origin. Let entries expire after a few minutes. A read
 * that fails, or takes over a second, is a miss.
 */
export type DpopNonceCache = SimpleStore<string, string>

// A server rotates its nonce within five minutes, and should accept the one before.
const USABLE_MS = 10 * 60_000

interface Seen {
  nonce: string | undefined
  seenAt: number
}

/** The latest DPoP nonce of each origin. */
export class Nonces {
  readonly #latest = originMap<Seen>(({ nonce }) => nonce)
  readonly #appCache: AppCache | undefined

  constructor(appCache: DpopNonceCache | undefined) {
    this.#appCache = appCache && new AppCache(appCache)
  }

  async get(origin: string): Promise<string | undefined> {
    const latest = this.#latest.get(origin)
    if (latest && isWithin(latest.seenAt, USABLE_MS)) return latest.nonce
    const nonce = asNonce(await this.#appCache?.get(origin))
    if (this.#latest.get(origin) === latest) this.#latest.set(origin, { nonce, seenAt: Date.now() })
    return nonce
  }

  /** `undefined` drops the nonce. */
  set(origin: string, nonce: string | undefined): void {
    let kept = this.#latest.get(origin)?.nonce
    if (kept !== nonce) {
      kept = nonce && detached(nonce)
      this.#appCache?.put(origin, kept)
    }
    this.#latest.set(origin, { nonce: kept, seenAt: Date.now() })
  }
}

export function asNonce(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' && value.length <= 2048 ? value : undefined
}
