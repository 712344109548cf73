// Calls the app's hooks and listeners, so that they can fail nothing but themselves.
import { OAuthError } from '../errors.js'
import { mustFinish } from '../session/idle.js'
import { asOAuthError, safeCause } from '../util/guards/safe-cause.js'
import { ignore, withDeadline } from '../util/waiting.js'

type OnError = (error: OAuthError, sub?: string) => unknown
type WaitUntil = (work: Promise<unknown>) => void

/** A hook that hangs, or that awaits `idle()` itself, must not hold up a shutdown for good. */
const HOOK_WAIT = { ms: 30_000, step: 'A hook' }

export class HookRunner {
  /** The app's, which may work within a request only. This one never throws. */
  readonly waitUntil: WaitUntil | undefined
  readonly #onError: OnError

  constructor({ onError, waitUntil }: { onError?: OnError; waitUntil?: WaitUntil }) {
    this.#onError = onError ?? warnOnce()
    this.waitUntil = waitUntil && ((work) => this.#call('waitUntil()', () => waitUntil(work)))
  }

  /** Nobody awaits the hook but `idle()` and `waitUntil`. */
  run(name: string, hook: () => unknown): void {
    const running = this.#call(name, hook)
    if (running) mustFinish(this, () => withDeadline(HOOK_WAIT, () => running)).catch(ignore)
  }

  report(thrown: unknown, sub?: string): void {
    const error = asOAuthError(thrown, 'runtime_failed', 'An unexpected fault occurred.')
    const tell = async (): Promise<unknown> => this.#onError(error, sub)
    tell().catch(ignore)
  }

  /** Gives a promise, which never fails, if the hook has not ended yet. */
  #call(name: string, hook: () => unknown): Promise<unknown> | undefined {
    const reportFailure = (thrown: unknown): undefined => {
      // A hook is given the tokens, so its error may quote them.
      const cause = safeCause(thrown)
      const message = `${name} threw. The session is not affected.`
      this.report(new OAuthError('hook_failed', message, { cause }))
    }
    try {
      const result = hook()
      return isThenable(result) ? Promise.resolve(result).catch(reportFailure) : undefined
    } catch (thrown) {
      return reportFailure(thrown)
    }
  }
}

function isThenable(value: unknown): boolean {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function'
}

// Once for each code, as an outage meets every account.
function warnOnce(): OnError {
  const warned = new Set<string>()
  return ({ code, message }) => {
    if (warned.has(code)) return
    warned.add(code)
    console.warn(`atproto-oauth-core: ${message} (${code}; set onError to hear of each such fault)`)
  }
}
