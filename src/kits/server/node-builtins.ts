// Node, Bun and Deno hand out their modules without an import, which no bundler then trips over.
import { isWorkerd } from '../../util/environment.js'

export interface Address {
  address: string
  family: number
}

type Done = (error: Error | null, addresses: Address[]) => void

export interface Dns {
  lookup(hostname: string, options: { all: true }, done: Done): void
  promises: { resolveTxt(hostname: string): Promise<string[][]> }
}

interface Process {
  getBuiltinModule?(name: string): unknown
  versions?: Record<string, string | undefined>
}

function hostProcess(): Process | undefined {
  return (globalThis as { process?: Process }).process
}

/** Not on workerd, whose `node:dns` asks Cloudflare's resolver: no third party is a default. */
export function hostDns(): Dns | undefined {
  return isWorkerd()
    ? undefined
    : (hostProcess()?.getBuiltinModule?.('node:dns') as Dns | undefined)
}

export function lookUp(dns: Dns, hostname: string, options?: object): Promise<Address[]> {
  return new Promise((resolve, reject) =>
    dns.lookup(hostname, { ...options, all: true }, (error, found) =>
      error ? reject(error) : resolve(found),
    ),
  )
}

/** DNS has answered that there is no such name or record. */
export function isAbsent(error: unknown): boolean {
  return ['ENOTFOUND', 'ENODATA'].includes((error as { code?: string } | undefined)?.code ?? '')
}

type DispatcherClass = new (optionsOrAgent: object) => object

/**
 * An agent for Node's `fetch`, made from the class of its global dispatcher, which Node exports nowhere else. Nothing
 * on other hosts, or if the app sends its requests through a proxy, which an agent of ours would bypass.
 */
export function createDispatcher(options: { connect: { lookup: unknown } }): object | undefined {
  const { bun, deno, undici = '' } = hostProcess()?.versions ?? {}
  if (bun || deno) return undefined
  // Node loads its fetch, and so the dispatcher, on first use.
  void new Headers()
  const [Legacy, Current] = [1, 2].map(
    (api): DispatcherClass | undefined =>
      Reflect.get(globalThis, Symbol.for(`undici.globalDispatcher.${api}`))?.constructor,
  )
  const Used = Number.parseInt(undici, 10) >= 8 ? Current : Legacy
  if (Used?.name === 'Agent') return new Used(options)
  // The app has loaded undici 8, whose agent an older fetch can use only through this adapter.
  if (Used?.name === 'Dispatcher1Wrapper' && Current?.name === 'Agent')
    return new Used(new Current(options))
  return undefined
}
