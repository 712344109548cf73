import { withDeadline } from '../../util/waiting.js'

export interface Address {
  address: string
  family: number
}

type LookupDone = (error: Error | null, addresses: Address[]) => void

/** What we use of `node:dns`. */
export interface Dns {
  lookup(hostname: string, options: { all: true }, done: LookupDone): void
  promises: {
    resolve4(hostname: string): Promise<string[]>
    resolve6(hostname: string): Promise<string[]>
    resolveTxt(hostname: string): Promise<string[][]>
  }
}

// Some name servers never respond to a query for IPv6 (RFC 4074 §4.1).
const IPV6_GRACE_MS = 1000

/**
 * The addresses of a name that a stranger chose, those of IPv6 first. It asks the name servers
 * directly. The system's look-up holds one of a few threads and cannot be cancelled, so names that
 * hang would stop every other look-up of the process.
 */
export async function findAddresses(dns: Dns, hostname: string): Promise<Address[]> {
  try {
    return await askNameServers(dns, hostname)
  } catch (error) {
    // No name server listens where Node expects one. The system may know of another.
    if (codeOf(error) === 'ECONNREFUSED') return askSystem(dns, hostname)
    throw error
  }
}

/** The look-up that `fetch` makes when it is left to itself. It also reads the hosts file. */
export function askSystem(dns: Dns, hostname: string): Promise<Address[]> {
  return new Promise((resolve, reject) => {
    dns.lookup(hostname, { all: true }, (error, found) => (error ? reject(error) : resolve(found)))
  })
}

/** DNS has responded that there is no such name or record. */
export function isAbsent(error: unknown): boolean {
  const code = codeOf(error)
  return code === 'ENOTFOUND' || code === 'ENODATA'
}

async function askNameServers(dns: Dns, hostname: string): Promise<Address[]> {
  const ipv4Query = dns.promises.resolve4(hostname).then(inFamily(4))
  const ipv6Query = dns.promises.resolve6(hostname).then(inFamily(6))
  const ipv6OrNone = ipv6Query.catch(none)
  let ipv4: Address[]
  try {
    ipv4 = await ipv4Query
  } catch (error) {
    if (isAbsent(error)) return ipv6Query
    throw error
  }
  const ipv6 = await withDeadline({ ms: IPV6_GRACE_MS, step: 'DNS' }, () => ipv6OrNone).catch(none)
  return [...ipv6, ...ipv4]
}

function inFamily(family: number): (addresses: string[]) => Address[] {
  return (addresses) => addresses.map((address) => ({ address, family }))
}

function none(): Address[] {
  return []
}

function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code
}
