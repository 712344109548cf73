import { ignore, sleep, throwIfAborted, withDeadline } from '../../../util/waiting.js'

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
const NAME_SERVERS_PATIENCE = { ms: 2000, step: 'DNS' }
const SYSTEM_PATIENCE = { ms: 3000, step: 'DNS' }
const TURN_POLL_MS = 20

let isSystemBusy = false

/**
 * The addresses of a name that a stranger chose: at least one, and those of IPv4 first.
 *
 * It asks the name servers directly. The system's look-up holds one of a few threads and cannot be
 * cancelled, so names that hang would stop every other look-up of the process. But the system may
 * know more, from a hosts file or another resolver, so it is asked second, one name at a time.
 */
export async function findAddresses(dns: Dns, hostname: string): Promise<Address[]> {
  const fromNameServers = askNameServers(dns, hostname)
  const found = await withDeadline(NAME_SERVERS_PATIENCE, () => fromNameServers).catch(ignore)
  if (found) return found
  try {
    return await askSystemInTurn(dns, hostname)
  } catch (error) {
    if (isAbsent(error)) throw error
    return fromNameServers
  }
}

/** Callers poll for their turn, so that none stays in a queue after its deadline. */
function askSystemInTurn(dns: Dns, hostname: string): Promise<Address[]> {
  return withDeadline(SYSTEM_PATIENCE, async (tooLate) => {
    while (isSystemBusy) {
      await sleep(TURN_POLL_MS)
      throwIfAborted(tooLate)
    }
    isSystemBusy = true
    try {
      return atLeastOne(hostname, await askSystem(dns, hostname))
    } finally {
      isSystemBusy = false
    }
  })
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
  const ipv4Query = dns.promises.resolve4(hostname).then(inFamily(4), noneIfAbsent)
  const ipv6Query = dns.promises.resolve6(hostname).then(inFamily(6), noneIfAbsent)
  const ipv6OrNone = ipv6Query.catch(none)
  const ipv4 = await ipv4Query
  if (ipv4.length === 0) return atLeastOne(hostname, await ipv6Query)
  const ipv6 = await withDeadline({ ms: IPV6_GRACE_MS, step: 'DNS' }, () => ipv6OrNone).catch(none)
  return [...ipv4, ...ipv6]
}

/** An alias of a name without addresses gives an empty list, on which Node's socket would throw. */
function atLeastOne(hostname: string, addresses: Address[]): Address[] {
  if (addresses.length > 0) return addresses
  throw Object.assign(new Error(`${hostname} has no address.`), { code: 'ENOTFOUND' })
}

function noneIfAbsent(error: unknown): Address[] {
  if (isAbsent(error)) return []
  throw error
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
