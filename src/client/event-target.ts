// React Native may lack EventTarget, Event and CustomEvent. These stand in, and patch no global.

export type Listener<E = Event> =
  | ((event: E) => unknown)
  | {
      /** Called with each event, as a listener that is a function would be. */
      handleEvent(event: E): unknown
    }
export type ListenerOptions =
  | boolean
  | {
      /** As in the DOM. Give `removeEventListener()` the same value. */
      capture?: boolean
      /** Removes the listener after its first event. */
      once?: boolean
      /** As in the DOM. It changes nothing, as these events cannot be cancelled. */
      passive?: boolean
      /** Removes the listener when it aborts. */
      signal?: AbortSignal
    }

type Callback = (event: Event) => void

class MinimalEventTarget {
  readonly #listeners = new Map<string, Map<Callback, { once?: boolean }>>()

  addEventListener(type: string, listener: Callback, options?: ListenerOptions): void {
    const { once, signal } = typeof options === 'object' ? options : {}
    if (!listener || signal?.aborted) return
    const listeners = this.#listeners.get(type) ?? new Map()
    listeners.set(listener, { once })
    this.#listeners.set(type, listeners)
    signal?.addEventListener('abort', () => this.removeEventListener(type, listener))
  }

  removeEventListener(type: string, listener: Callback): void {
    this.#listeners.get(type)?.delete(listener)
  }

  dispatchEvent(event: Event): boolean {
    Object.defineProperty(event, 'target', { value: this, configurable: true })
    for (const [listener, { once }] of [...(this.#listeners.get(event.type) ?? [])]) {
      if (once) this.removeEventListener(event.type, listener)
      listener(event)
    }
    return true
  }
}

// The host's EventTarget dispatches only the host's events, so it is of no use without Event.
const hasEvents = typeof EventTarget === 'function' && typeof Event === 'function'
export const HostEventTarget = (hasEvents ? EventTarget : MinimalEventTarget) as typeof EventTarget

export function createEvent(type: string, detail: unknown): Event {
  if (typeof CustomEvent === 'function') return new CustomEvent(type, { detail })
  const event = typeof Event === 'function' ? new Event(type) : ({ type } as Event)
  return Object.assign(event, { detail })
}
