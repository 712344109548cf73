import type { AtprotoDid } from '@atproto/did'
import type { OAuthError } from '../errors.js'
import type { Session } from '../host/stores.js'
import type { Dependencies } from '../session/dependencies.js'
import { asOAuthError } from '../util/guards/safe-cause.js'
import {
  createEvent,
  HostEventTarget,
  type Listener,
  type ListenerOptions,
} from './event-target.js'
import type { HookRunner } from './hook-runner.js'

/**
 * Hooks run after the store was written, outside the lock, and only on the client that made the
 * change. Only `afterRevoke` is awaited. What any other throws goes to `onError`.
 */
export interface SessionHooks {
  /** A sign-in or a refresh was saved. `session` holds the tokens, so keep it out of logs. */
  onUpdate?: (sub: AtprotoDid, session: Session) => unknown
  /** A session ended. `cause.code` says why: `session_revoked` for a sign-out. */
  onDelete?: (sub: AtprotoDid, cause: OAuthError) => unknown
  /** Follows `onUpdate` when the new tokens come from a refresh, and not from a sign-in. */
  onRefresh?: (sub: AtprotoDid) => unknown
  /**
   * The last step of `revoke()` and `signOut()`, also if there was no session, but not if
   * `grantIds` left one alone. They reject if it throws. `grantId` names the grant that was ended,
   * if the account had one.
   */
  afterRevoke?: (sub: AtprotoDid, grantId: string | undefined) => unknown
  /** The official client's newer name for `onUpdate`. */
  onSessionUpdated?: SessionHooks['onUpdate']
  /** The official client's newer name for `onDelete`. */
  onSessionDeleted?: SessionHooks['onDelete']
  /**
   * Told of errors that no call failed for, such as a save that is still being retried. Default: a
   * console warning, once for each code. In `createAuth()` it also hears of the error behind each
   * error page, unless the person mistyped or cancelled.
   */
  onError?: (error: OAuthError, sub?: string) => unknown
}

export type SessionObserver = Pick<
  Dependencies,
  'updated' | 'refreshed' | 'deleted' | 'afterRevoke' | 'report' | 'waitUntil'
>

/** The events of an `OAuthClient`, by type. Only the client that made a change sends one. */
export interface OAuthClientEventMap {
  /** A sign-in or a refresh was saved. `detail` holds the tokens, so keep it out of logs. */
  updated: CustomEvent<
    Session & {
      /** The account's DID. */
      sub: string
    }
  >
  /** A session ended, by a sign-out or because it could not go on. */
  deleted: CustomEvent<{
    /** The account's DID. */
    sub: string
    /** An `OAuthError`, whose `code` says why. */
    cause: Error
  }>
}

/** An `EventTarget` with typed events, whose listeners cannot fail anything but themselves. */
export class SessionEventTarget extends HostEventTarget {
  readonly #guards = new WeakMap<object, (event: Event) => void>()
  readonly #runner: HookRunner

  constructor(runner: HookRunner) {
    super()
    this.#runner = runner
  }

  /**
   * Listens for `updated` or `deleted`. What a listener throws goes to `onError`.
   *
   * @example
   * ```ts
   * client.addEventListener('deleted', ({ detail }) => console.log(detail.sub, detail.cause))
   * ```
   */
  override addEventListener<K extends keyof OAuthClientEventMap>(
    type: K,
    listener: Listener<OAuthClientEventMap[K]> | null,
    options?: ListenerOptions,
  ): void
  /** Listens for an event that the app or a wrapper dispatches itself. */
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

  /** Stops a listener of `updated` or `deleted`. */
  override removeEventListener<K extends keyof OAuthClientEventMap>(
    type: K,
    listener: Listener<OAuthClientEventMap[K]> | null,
    options?: ListenerOptions,
  ): void
  /** Stops a listener of any other event. */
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
        this.#runner.run(`A listener for "${event.type}"`, () =>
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
  runner: HookRunner,
): SessionObserver {
  const dispatch = (type: keyof OAuthClientEventMap, detail: object): void => {
    runner.run('dispatchEvent', () => target.dispatchEvent(createEvent(type, detail)))
  }
  const updated = (session: Session): void => {
    const { sub } = session.tokenSet
    for (const name of ['onUpdate', 'onSessionUpdated'] as const) {
      runner.run(name, () => hooks[name]?.(sub, copyOf(session)))
    }
    dispatch('updated', { sub, ...copyOf(session) })
  }
  return {
    updated,
    refreshed(session) {
      updated(session)
      runner.run('onRefresh', () => hooks.onRefresh?.(session.tokenSet.sub))
    },
    deleted(sub, cause) {
      for (const name of ['onDelete', 'onSessionDeleted'] as const) {
        runner.run(name, () => hooks[name]?.(sub as AtprotoDid, cause))
      }
      dispatch('deleted', { sub, cause })
    },
    async afterRevoke(sub, grantId) {
      try {
        await hooks.afterRevoke?.(sub as AtprotoDid, grantId)
      } catch (thrown) {
        throw asOAuthError(thrown, 'hook_failed', 'afterRevoke threw. The session is deleted.')
      }
    },
    report: (thrown, sub) => runner.report(thrown, sub),
    waitUntil: runner.waitUntil,
  }
}

// A hook that blanks the tokens before logging them must not blank ours.
function copyOf(session: Session): Session {
  return { ...session, tokenSet: { ...session.tokenSet } }
}
