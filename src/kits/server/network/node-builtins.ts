// Node, Bun and Deno hand out their modules without an import, which no bundler then trips over.
import { isWorkerd } from '../../../util/environment.js'
import type { Dns } from './dns.js'

interface Process {
  getBuiltinModule?(name: string): unknown
  versions?: Record<string, string | undefined>
}

type DispatcherClass = new (optionsOrAgent: object) => object

function hostProcess(): Process | undefined {
  return (globalThis as { process?: Process }).process
}

/** Not on workerd, whose `node:dns` asks Cloudflare's resolver: no third party is a default. */
export function hostDns(): Dns | undefined {
  if (isWorkerd()) return undefined
  return hostProcess()?.getBuiltinModule?.('node:dns') as Dns | undefined
}

/** Only Node's `fetch` lets us choose the addresses that it connects to. */
export function fetchTakesDispatcher(): boolean {
  const { bun, deno } = hostProcess()?.versions ?? {}
  return !bun && !deno
}

/**
 * An agent for Node's `fetch`, made from the class of its global dispatcher, which Node exports
 * nowhere else. Nothing if that is no plain agent: one of ours would bypass the app's proxy.
 */
export function createDispatcher(options: { connect: { lookup: unknown } }): object | undefined {
  // Node loads its fetch, and so the dispatcher, on first use.
  void new Headers()
  const Legacy = globalDispatcherClass(1)
  const Current = globalDispatcherClass(2)
  const undiciVersion = Number.parseInt(hostProcess()?.versions?.undici ?? '', 10)
  const Used = undiciVersion >= 8 ? Current : Legacy
  if (Used?.name === 'Agent') return new Used(options)
  // The app has loaded undici 8, whose agent an older fetch can use only through this adapter.
  if (Used?.name === 'Dispatcher1Wrapper' && Current?.name === 'Agent') {
    return new Used(new Current(options))
  }
  return undefined
}

function globalDispatcherClass(api: 1 | 2): DispatcherClass | undefined {
  return Reflect.get(globalThis, Symbol.for(`undici.globalDispatcher.${api}`))?.constructor
}
