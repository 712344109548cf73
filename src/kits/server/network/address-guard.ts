// The core refuses private addresses and names as they are written. This refuses a public name
// that leads to one.
import { findOAuthError, OAuthError } from '../../../errors.js'
import type { Fetch } from '../../../host/runtime.js'
import { isPrivateHost } from '../../../util/private-host.js'
import { abortable, ignore } from '../../../util/waiting.js'
import { warnOnce } from '../setup/warn-once.js'
import { type Address, askSystem, type Dns, findAddresses } from './dns.js'
import { createDispatcher, fetchTakesDispatcher } from './node-builtins.js'

type LookupDone = (error: unknown, address?: string | Address[], family?: number) => void
type Lookup = (hostname: string, options: { all?: boolean }, done: LookupDone) => void

export function guardFetch(dns: Dns, ownFetch: Fetch | undefined): Fetch {
  let dispatcher: object | undefined
  if (fetchTakesDispatcher()) {
    dispatcher = createDispatcher({ connect: { lookup: checkedLookup(dns) } })
    if (!dispatcher) warnOfUnknownDispatcher(ownFetch)
  }

  return async (input, init) => {
    // Read at each call, as frameworks replace it.
    const send = ownFetch ?? globalThis.fetch
    if (!dispatcher) {
      if (!ownFetch) await abortable(init?.signal, () => checkBeforehand(dns, urlOf(input)))
      return send(input, init)
    }
    try {
      return await send(input, { ...init, dispatcher } as RequestInit)
    } catch (error) {
      if (ownFetch && hasOwnGuard(error)) {
        dispatcher = undefined
        return send(input, init)
      }
      const refusal = findOAuthError(error)
      throw refusal?.code === 'address_refused' ? refusal : error
    }
  }
}

export function urlOf(input: Parameters<Fetch>[0]): URL {
  return new URL(input instanceof Request ? input.url : input)
}

/** The socket connects to the very addresses that were checked, so DNS cannot change its mind. */
function checkedLookup(dns: Dns): Lookup {
  return (hostname, options, done) => {
    const checked = findAddresses(dns, hostname).then((found) => check(hostname, found))
    const handOver = (found: Address[]): void => {
      if (options.all) done(null, found)
      else done(null, found[0]?.address, found[0]?.family)
    }
    // Whatever the socket throws must not end the process. Its request has a deadline.
    checked.then(handOver, done).catch(ignore)
  }
}

/** Second best: ask what `fetch` is about to ask. */
async function checkBeforehand(dns: Dns, { hostname }: URL): Promise<void> {
  // Behind a proxy the name may not resolve here at all, so a failure is left to fetch.
  const found = await askSystem(dns, hostname).catch(() => [])
  check(hostname, found)
}

function warnOfUnknownDispatcher(ownFetch: Fetch | undefined): void {
  const instead = ownFetch
    ? 'It leaves that to your own fetch.'
    : 'It looks each name up beforehand, which misses a name whose address then changes.'
  warnOnce(
    "The global dispatcher of fetch is not undici's plain Agent, so createAuth() cannot check " +
      `the address that a request connects to. ${instead} ` +
      'Block private addresses at your proxy or firewall.',
  )
}

/** `unicastFetchWrap()` has a checking dispatcher of its own, and refuses any other unsent. */
function hasOwnGuard(error: unknown): boolean {
  const { message } = Object((error as Error | undefined)?.cause) as Partial<Error>
  return message === 'SSRF protection cannot be used with a custom request dispatcher'
}

function check(hostname: string, found: Address[]): Address[] {
  if (!found.some(({ address }) => isPrivateHost(asHost(address)))) return found
  const refusal = `${hostname} was refused: it leads to a private address.`
  throw new OAuthError('address_refused', `${refusal} If that is intended, set allowPrivateHosts.`)
}

function asHost(address: string): string {
  // On a network without IPv4, DNS64 wraps each IPv4 address in this prefix (RFC 6052 §2.1).
  const [, high, low] = /^64:ff9b::([\da-f]{1,4}):([\da-f]{1,4})$/.exec(address) ?? []
  if (high && low) return `${asOctets(high)}.${asOctets(low)}`
  return address.includes(':') ? `[${address}]` : address
}

function asOctets(hexGroup: string): string {
  const value = Number.parseInt(hexGroup, 16)
  return `${value >> 8}.${value & 255}`
}
