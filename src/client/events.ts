import type { AtprotoDid } from '@atproto/did'
import { OAuthError } from '../errors.js'
import type { Session } from '../host/stores.js'
import type { Dependencies } from '../session/dependencies.js'
import { asOAuthError, safeCause } from '../util/guards/safe-cause.js'
import { ignore } from '../util/waiting.js'
import {
  createEvent,
  HostEventTarget,
  type Listener,
  type ListenerOptions,
} from './event-target.js'

/** Hooks run after the store was written, outside the lock, and are not awaited. */
export interface SessionHooks {
  onUpdate?: (sub: AtprotoDid, session: Session) => unknown
  onDelete?: (sub: AtprotoDid, cause: OAuthError) => unknown
  /** The official client's newer name for `onUpdate`. */
  onSessionUpdated?: SessionHooks['onUpdate']
  /** The official client's newer name for `onDelete`. */
  onSessionDeleted?: SessionHooks['onDelete']
  /**
   * Told of errors that no call failed for, such as a save that is still being retried. Default: a
   * console warning.
   */
  onError?: (error: OAuthError, sub?: string) => unknown
}

export type SessionObserver = Pick<Dependencies, 'updated' | 'deleted' | 'report'>

export interface OAuthClientEventMap {
  updated: CustomEvent<Session & { sub: string }>
  deleted: CustomEvent<{ sub: string; cause: Error }>
}

/** An `EventTarget` with typed events, whose listeners cannot fail anything but themselves. */
export class SessionEventTarget extends HostEventTarget {
  readonly #guards = new WeakMap<object, (event: Event) => void>()
  readonly #onError: SessionHooks['onError']

  constructor(onError: SessionHooks['onError']) {
    super()
    this.#onError = onError
  }

  override addEventListener<K extends keyof OAuthClientEventMap>(
    type: K,
    listener: Listener<OAuthClientEventMap[K]> | null,
    options?: ListenerOptions,
  ): void
  override addEventListener(
    type: string,
    listener: Listener | null,
    options?: ListenerOptions,
  ): void
  override addEventListener(
    type: string,
    listener: Listener | null,
    options?: ListenerOptions,
  ): void {
    if (listener) super.addEventListener(type, this.#guarded(listener), options)
  }

  override removeEventListener<K extends keyof OAuthClientEventMap>(
    type: K,
    listener: Listener<OAuthClientEventMap[K]> | null,
    options?: ListenerOptions,
  ): void
  override removeEventListener(
    type: string,
    listener: Listener | null,
    options?: ListenerOptions,
  ): void
  override removeEventListener(
    type: string,
    listener: Listener | null,
    options?: ListenerOptions,
  ): void {
    if (listener) super.removeEventListener(type, this.#guarded(listener), options)
  }

  // On Node, a listener that throws would end the process.
  #guarded(listener: Listener): (event: Event) => void {
    const guard =
      this.#guards.get(listener) ??
      ((event: Event): void =>
        runHook(this.#onError, `A listener for "${event.type}"`, () =>
          typeof listener === 'function' ? listener.call(this, event) : listener.handleEvent(event),
        ))
    // An aborted `signal` hands the guard itself to removeEventListener().
    this.#guards.set(listener, guard).set(guard, guard)
    return guard
  }
}

export function createObserver(
  target: EventTarget,
  hooks: SessionHooks,
  onError: SessionHooks['onError'],
): SessionObserver {
  const dispatch = (type: keyof OAuthClientEventMap, detail: object): void => {
    runHook(onError, 'dispatchEvent', () => target.dispatchEvent(createEvent(type, detail)))
  }
  return {
    updated(session) {
      const { sub } = session.tokenSet
      for (const name of ['onUpdate', 'onSessionUpdated'] as const) {
        runHook(onError, name, () => hooks[name]?.(sub, copyOf(session)))
      }
      dispatch('updated', { sub, ...copyOf(session) })
    },
    deleted(sub, cause) {
      for (const name of ['onDelete', 'onSessionDeleted'] as const) {
        runHook(onError, name, () => hooks[name]?.(sub as AtprotoDid, cause))
      }
      dispatch('deleted', { sub, cause })
    },
    report(thrown, sub) {
      const error = asOAuthError(thrown, 'runtime_failed', 'An unexpected fault occurred.')
      report(onError, error, sub)
    },
  }
}

// Once for each code, as an outage meets every account.
export function warnOnce(): SessionHooks['onError'] {
  const warned = new Set<string>()
  return ({ code, message }) => {
    if (warned.has(code)) return
    warned.add(code)
    console.warn(`atproto-oauth-core: ${message} (${code}; set onError to hear of each such fault)`)
  }
}

// A hook that blanks the tokens before logging them must not blank ours.
function copyOf(session: Session): Session {
  return { ...session, tokenSet: { ...session.tokenSet } }
}

function runHook(onError: SessionHooks['onError'], name: string, hook: () => unknown): void {
  attempt(hook).catch((thrown: unknown) => {
    // A hook is given the tokens, so its error may quote them.
    const cause = safeCause(thrown)
    const message = `${name} threw. The session is not affected.`
    report(onError, new OAuthError('hook_failed', message, { cause }))
  })
}

function report(onError: SessionHooks['onError'], error: OAuthError, sub?: string): void {
  attempt(() => onError?.(error, sub)).catch(ignore)
}

async function attempt(call: () => unknown): Promise<void> {
  await call()
}
