// The one way to a store, for the core, the kits and our own stores' drivers.
import { hasCode, OAuthError } from '../../errors.js'
import type { Awaitable } from '../key-value.js'
import { markIfWaitedLong } from '../silence.js'
import { asOAuthError, safeCause } from './safe-cause.js'
import type { Secrets } from './secret-text.js'

export interface StoreCall {
  /** Names the call in errors. */
  step: string
  ms: number
  /** Default: `store_failed`. */
  code?: 'store_failed' | 'lock_failed'
  /** What the call hands to the store. Asked for only if it fails. */
  secrets?(): Secrets
}

export interface StoreCallOptions {
  /** Fires at the deadline. */
  signal: AbortSignal
}

/**
 * Gives a call a deadline, and an error of ours that is safe to log. Every request comes through
 * here, so it spares the promises of `withDeadline()`, and a signal that nobody reads.
 */
export function callStore<T>(
  call: StoreCall,
  send: (options: StoreCallOptions) => Awaitable<T>,
): Promise<T> {
  const { step, ms, code = 'store_failed' } = call
  return new Promise((resolve, reject) => {
    const options = Object.defineProperty({}, 'signal', LAZY_SIGNAL) as StoreCallOptions
    const timer = setTimeout(() => {
      const cause = new OAuthError('timeout', `${step} took over ${ms} ms. Try again.`)
      reject(new OAuthError(code, cause.message, { cause }))
      controllerOf(options).abort(cause)
    }, ms)

    const run = async (): Promise<void> => {
      const askedAt = Date.now()
      try {
        resolve(await send(options))
      } catch (thrown) {
        const cause = safeCause(thrown, call.secrets?.())
        const error = asOAuthError(cause, code, `${step} failed. Try again.`)
        markIfWaitedLong(error, askedAt, ms)
        reject(error)
      } finally {
        clearTimeout(timer)
      }
    }
    run().catch(reject)
  })
}

/** Whether `callStore()` gave up at its deadline. The call may yet take effect. */
export function isStoreTimeout(error: OAuthError): boolean {
  return hasCode(error.cause, 'timeout')
}

const controllers = new WeakMap<object, AbortController>()

function controllerOf(options: object): AbortController {
  const controller = controllers.get(options) ?? new AbortController()
  controllers.set(options, controller)
  return controller
}

// One getter for all calls. V8 keeps a getter that is made for a call, and with it the call's
// record and key, until a full collection.
const LAZY_SIGNAL = {
  enumerable: true,
  configurable: true,
  get(): AbortSignal {
    return controllerOf(this).signal
  },
}
