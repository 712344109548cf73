let shared: Record<string, unknown> | undefined

/**
 * State that belongs to the process, not to this copy of the module: Next.js loads one copy for pages and
 * another for routes. Raise the version when the shape of anything kept here changes.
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
