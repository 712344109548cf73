let shared: Record<string, unknown> | undefined

/**
 * State that belongs to the process, not to this copy of the module: Next.js loads one copy for
 * pages and another for routes. A copy may be of another release, so whatever changes its shape
 * needs a new name.
 */
export function processWide<T>(name: string, create: () => T): T {
  if (!shared) {
    const key = Symbol.for('atproto-oauth-core.v2')
    shared = (Reflect.get(globalThis, key) as typeof shared) ?? {}
    Reflect.defineProperty(globalThis, key, { value: shared, configurable: true })
  }
  shared[name] ??= create()
  return shared[name] as T
}
