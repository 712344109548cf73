// Where the reference PDS refuses to fetch from, unless it runs in development mode.
import { lookup } from 'node:dns/promises'
import { BlockList, isIPv6 } from 'node:net'
import { isHostnameIP, isLocalHostname, isLoopbackHost } from '@atproto/oauth-types'
import { isPrivateHost } from '../../util/private-host.js'
import { show } from '../show.js'
import { type Finding, problem } from './findings.js'

const REFUSED_DOMAIN = /(?:^|\.)(?:example\.(?:com|net|org)|googleusercontent\.com)$/

// RFC 5737 and RFC 3849. They are not private, but lead nowhere.
const FOR_DOCUMENTATION = new BlockList()
FOR_DOCUMENTATION.addSubnet('192.0.2.0', 24)
FOR_DOCUMENTATION.addSubnet('198.51.100.0', 24)
FOR_DOCUMENTATION.addSubnet('203.0.113.0', 24)
FOR_DOCUMENTATION.addSubnet('2001:db8::', 32, 'ipv6')

/** Servers that listen on every address print 0.0.0.0. */
export function isThisMachine({ hostname }: URL): boolean {
  return isLoopbackHost(hostname) || hostname === '0.0.0.0'
}

/** What can be told from the URL alone. */
export function checkFetchable(field: string, url: URL): Finding[] {
  const findings = checkHost(field, url.hostname)
  if (url.protocol !== 'https:') {
    const remedy = 'Serve it over HTTPS, and use that URL.'
    findings.push(problem(`${field} does not begin with https://.`, remedy))
  }
  if (url.port) {
    const remedy = 'Serve it on the usual HTTPS port, and leave the port out.'
    findings.push(problem(`${field} has the port ${url.port}, which a PDS refuses.`, remedy))
  }
  if (url.username || url.password) {
    const remedy = 'Remove them, and let anybody read the document.'
    findings.push(problem(`${field} holds a user name or password.`, remedy))
  }
  return findings
}

function checkHost(field: string, hostname: string): Finding[] {
  const remedy = "Use your app's own public domain name."
  if (isHostnameIP(hostname)) return [problem(`${field} has an IP address for its host.`, remedy)]
  if (isLocalHostname(hostname)) {
    return [problem(`${field} is on ${show(hostname)}, which is no public name.`, remedy)]
  }
  if (REFUSED_DOMAIN.test(hostname)) {
    return [problem(`${field} is on ${show(hostname)}, a domain that a PDS refuses.`, remedy)]
  }
  return []
}

/** One such address is enough for a PDS to refuse the name. Throws if the look-up fails. */
export async function findPrivateAddress(hostname: string): Promise<string | undefined> {
  const found = await lookup(hostname, { all: true })
  return found.map(({ address }) => address).find(isPrivateAddress)
}

function isPrivateAddress(address: string): boolean {
  if (!isIPv6(address)) return isPrivateHost(address) || FOR_DOCUMENTATION.check(address)
  // This machine's DNS64 made it from an IPv4 address, which is in the list too (RFC 6052 §2.1).
  if (address.startsWith('64:ff9b::')) return false
  return isPrivateHost(`[${address}]`) || FOR_DOCUMENTATION.check(address, 'ipv6')
}
