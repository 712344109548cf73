const PRIVATE_NAME =
  /\.(localhost|local|localdomain|internal|intranet|private|corp|home|lan|home\.arpa)$/
// RFC 7686 and RFC 9476: these are no names of the DNS, and should not leak into it.
const OUTSIDE_DNS = /\.(onion|alt)$/
const RESERVED_NAME = /\.(alt|arpa|example|invalid|onion)\.?$/

/** The endings that the handle specification reserves. Takes a name in lower case. */
export function isReservedName(name: string): boolean {
  return RESERVED_NAME.test(name)
}

/**
 * Takes a URL's `hostname`: the parser has turned octal, hexadecimal, short and full-width
 * spellings into the usual one.
 */
export function isPrivateHost(hostname: string): boolean {
  if (hostname.startsWith('[')) return !isPublicIpv6(hostname.slice(1))
  const name = hostname.endsWith('.') ? hostname.slice(0, -1) : hostname
  const labels = name.split('.')
  if (labels.length < 2 || labels.includes('')) return true
  if (/^[\d.]+$/.test(name)) return isPrivateIpv4(labels.map(Number))
  return PRIVATE_NAME.test(name) || OUTSIDE_DNS.test(name)
}

// RFC 6890's ranges that reach this machine or its network, then multicast and above.
function isPrivateIpv4([a = 0, b = 0, c = 0]: number[]): boolean {
  return (
    a === 0 ||
    a === 10 ||
    a === 127 ||
    a >= 224 ||
    (a === 100 && b >= 64 && b < 128) ||
    (a === 169 && b === 254) ||
    (a === 172 && b >= 16 && b < 32) ||
    (a === 192 && (b === 168 || (b === 0 && c === 0))) ||
    (a === 198 && (b === 18 || b === 19))
  )
}

// Global unicast (2000::/3), less Teredo and 6to4, which carry an IPv4 address inside.
function isPublicIpv6(address: string): boolean {
  const groups = address.split(':', 2).map((group) => Number.parseInt(group, 16) || 0)
  const [first = 0, second = 0] = groups
  const isGlobalUnicast = first >= 0x2000 && first < 0x4000
  const isTeredo = first === 0x2001 && second === 0
  const is6to4 = first === 0x2002
  return isGlobalUnicast && !isTeredo && !is6to4
}
