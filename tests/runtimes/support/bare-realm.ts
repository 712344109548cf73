// A stand-in for React Native: a new realm with the language's own globals and a few of the web's.
import { createContext, runInContext } from 'node:vm'

/** Without `reason`, `throwIfAborted`, `timeout` and `any`. */
class BareAbortSignal {
  aborted = false
  listeners = new Set<() => void>()
  addEventListener = (_type: string, listener: () => void) => void this.listeners.add(listener)
  removeEventListener = (_type: string, listener: () => void) => void this.listeners.delete(listener)
}

class BareAbortController {
  signal = new BareAbortSignal()

  abort() {
    this.signal.aborted = true
    for (const listener of this.signal.listeners) listener()
  }
}

/** Reads the whole answer first, and gives no `body`, `type` or `redirected`. */
export async function bareFetch(url: string, { signal, ...init }: any = {}) {
  const controller = new AbortController()
  signal?.addEventListener('abort', () => controller.abort())
  const response = await fetch(url, { ...init, signal: controller.signal })
  const text = await response.text()
  const { ok, status, headers } = response
  const bare = { ok, status, headers, text: async () => text, json: async () => JSON.parse(text), clone: () => bare }
  return bare
}

// Every property of every global, of its prototype, and of the global object itself.
const LIST_PROPERTIES = `(() => {
  const found = new Map()
  const note = (path, holder) => {
    if (Object(holder) !== holder) return
    for (const key of Reflect.ownKeys(holder)) {
      const { value, get } = Object.getOwnPropertyDescriptor(holder, key)
      found.set(path + String(key), get ?? value)
    }
  }
  note('', globalThis)
  for (const name of Object.getOwnPropertyNames(globalThis)) {
    note(name + '.', globalThis[name])
    note(name + '.prototype.', globalThis[name]?.prototype)
  }
  return found
})()`

/** `extraGlobals` are those that some versions have and others lack. */
export function createBareRealm(extraGlobals: object = {}) {
  const context = createContext({
    AbortController: BareAbortController,
    Headers,
    TextDecoder, // @atproto/jwk makes one at import
    TextEncoder,
    URL,
    URLSearchParams,
    btoa,
    clearTimeout,
    setTimeout: (callback: () => void, ms: number) => Number(setTimeout(callback, ms)),
    ...extraGlobals,
  })
  const evaluate = (code: string) => runInContext(code, context)
  const before: Map<string, unknown> = evaluate(LIST_PROPERTIES)
  return {
    evaluate,
    /** Runs an IIFE bundle whose global name is `bundled`, without leaving that name behind. */
    load: (script: string) => evaluate(`(() => { ${script}; return bundled })()`),
    patchedGlobals(): string[] {
      const after: Map<string, unknown> = evaluate(LIST_PROPERTIES)
      const paths = new Set([...before.keys(), ...after.keys()])
      return [...paths].filter((path) => !Object.is(before.get(path), after.get(path)))
    },
  }
}
