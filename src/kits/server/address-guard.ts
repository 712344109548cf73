// The core refuses private addresses and names as they are written. This refuses a public name that leads to one.
import { findOAuthError, OAuthError } from '../../errors.js'
import type { Fetch } from '../../host/runtime.js'
import { isPrivateHost } from '../../util/private-host.js'
import { abortable } from '../../util/waiting.js'
import { type Address, createDispatcher, type Dns, lookUp } from './node-builtins.js'

type LookupDone = (error: unknown, address?: string | Address[], family?: number) => void

/** `trusted` holds the origins that the app configured, which may be private. */
export function guardFetch(dns: Dns, ownFetch: Fetch | undefined, trusted: string[]): Fetch {
  // The socket connects to the very addresses that were checked, so a second DNS answer cannot differ.
  const lookup = (hostname: string, options: { all?: boolean }, done: LookupDone): void => {
    lookUp(dns, hostname, options)
      .then((found) => check(hostname, found))
      .then(
        (found) =>
          options.all ? done(null, found) : done(null, found[0]?.address, found[0]?.family),
        done,
      )
  }
  let dispatcher = createDispatcher({ connect: { lookup } })

  return async (input, init) => {
    // Read at each call, as frameworks replace it.
    const send = ownFetch ?? globalThis.fetch
    const { origin, hostname } = new URL(input instanceof Request ? input.url : input)
    if (trusted.includes(origin)) return send(input, init)
    if (dispatcher) {
      return send(input, { ...init, dispatcher } as RequestInit).catch((error: unknown) => {
        if (ownFetch && hasOwnGuard(error)) {
          dispatcher = undefined
          return send(input, init)
        }
        const refusal = findOAuthError(error)
        throw refusal?.code === 'address_refused' ? refusal : error
      })
    }
    // Second best: ask first. Behind a proxy the name may not resolve here at all, so a failure is left to fetch.
    if (!ownFetch)
      check(hostname, await abortable(init?.signal, () => lookUp(dns, hostname).catch(() => [])))
    return send(input, init)
  }
}

/** `unicastFetchWrap()` checks each connection with a dispatcher of its own, and refuses any other before it sends. */
function hasOwnGuard(error: unknown): boolean {
  const { message } = Object((error as Error | undefined)?.cause) as Partial<Error>
  return message === 'SSRF protection cannot be used with a custom request dispatcher'
}

function check(hostname: string, found: Address[]): Address[] {
  if (!found.some(({ address }) => isPrivateHost(asHost(address)))) return found
  const message = `${hostname} was refused: it leads to a private address. If that is intended, set allowPrivateHosts.`
  throw new OAuthError('address_refused', message)
}

function asHost(address: string): string {
  // On a network without IPv4, DNS64 wraps each IPv4 address in this prefix (RFC 6052 §2.1).
  const [, high, low] = /^64:ff9b::([\da-f]{1,4}):([\da-f]{1,4})$/.exec(address) ?? []
  const octets = (group: string): number[] => [
    Number.parseInt(group, 16) >> 8,
    Number.parseInt(group, 16) & 255,
  ]
  if (high && low) return [...octets(high), ...octets(low)].join('.')
  return address.includes(':') ? `[${address}]` : address
}
