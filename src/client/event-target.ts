// React Native may lack EventTarget, Event and CustomEvent. These stand in without patching a global.

export type Listener<E = Event> = ((event: E) => unknown) | { handleEvent(event: E): unknown }
export type ListenerOptions =
  boolean | { capture?: boolean; once?: boolean; passive?: boolean; signal?: AbortSignal }

class MinimalEventTarget {
  readonly #listeners = new Map<string, Map<(event: Event) => void, { once?: boolean }>>()

  addEventListener(
    type: string,
    listener: (event: Event) => void,
    options?: ListenerOptions,
  ): void {
    const { once, signal } = typeof options === 'object' ? options : {}
    if (!listener || signal?.aborted) return
    this.#listeners.set(type, (this.#listeners.get(type) ?? new Map()).set(listener, { once }))
    signal?.addEventListener('abort', () => this.removeEventListener(type, listener))
  }

  removeEventListener(type: string, listener: (event: Event) => void): void {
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

// The host's EventTarget dispatches only the host's events.
export const HostEventTarget = (
  typeof EventTarget === 'function' && typeof Event === 'function'
    ? EventTarget
    : MinimalEventTarget
) as typeof EventTarget

export function createEvent(type: string, detail: unknown): Event {
  if (typeof CustomEvent === 'function') return new CustomEvent(type, { detail })
  return Object.assign(typeof Event === 'function' ? new Event(type) : ({ type } as Event), {
    detail,
  })
}
