import { createEvent } from '../event-target.js'
import { type OAuthClientEventMap, SessionEventTarget } from '../events.js'
import type { HookRunner } from '../hook-runner.js'
import { type Lookups, OAuthResolver } from './oauth-resolver.js'

/** Undocumented members of the official `OAuthClient` that apps and older wrappers use. */
export abstract class DeprecatedMembers extends SessionEventTarget {
  abstract get identityResolver(): Lookups['identityResolver']
  abstract getServerMetadata(input: string): ReturnType<Lookups['getServerMetadata']>

  readonly #resolver = new OAuthResolver(this)
  readonly #ownEvents: SessionEventTarget
  readonly #relayed = new WeakSet<Event>()

  constructor(runner: HookRunner) {
    super(runner)
    this.#ownEvents = new SessionEventTarget(runner)
    for (const type of ['updated', 'deleted'] as const) {
      this.addEventListener(type, (event) => {
        if (this.#relayed.has(event)) return
        this.#ownEvents.dispatchEvent(createEvent(type, event.detail))
      })
    }
  }

  /** @deprecated Use `getServerMetadata()` and `identityResolver`. */
  get oauthResolver(): OAuthResolver {
    return this.#resolver
  }

  /**
   * Browser wrappers up to 0.3.40 post what they hear on this to other tabs, so it leaves out what
   * came from there.
   * @deprecated Listen on the client itself.
   */
  protected get sessionGetter(): SessionEventTarget {
    return this.#ownEvents
  }

  /** @deprecated Use `dispatchEvent()`. */
  dispatchCustomEvent<K extends keyof OAuthClientEventMap>(
    type: K,
    detail: OAuthClientEventMap[K]['detail'],
  ): boolean {
    const event = createEvent(type, detail)
    this.#relayed.add(event)
    return this.dispatchEvent(event)
  }
}
