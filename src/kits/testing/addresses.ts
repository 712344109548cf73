export const ISSUER = 'https://auth.example.com'
export const PDS = 'https://pds.example.com'
export const PLC = 'https://plc.example.com'
export const RESOLVER = 'https://resolver.example.com'

export const SERVICES = ['pds', 'issuer', 'directory', 'handleResolver'] as const
export type Service = (typeof SERVICES)[number]

/** The origin of each service. */
export interface Addresses extends Readonly<Record<Service, string>> {
  /** Nothing for a URL outside the network. */
  serviceAt(url: URL): Service | undefined
}

export const IN_MEMORY: Addresses = {
  pds: PDS,
  issuer: ISSUER,
  directory: PLC,
  handleResolver: RESOLVER,
  serviceAt: ({ origin }) => SERVICES.find((service) => IN_MEMORY[service] === origin),
}

/** All services behind one port, where the path tells them apart. */
export function onOneOrigin(origin: string): Addresses {
  return {
    pds: origin,
    issuer: origin,
    directory: origin,
    handleResolver: origin,
    serviceAt: (url) => (url.origin === origin ? serviceAtPath(url.pathname) : undefined),
  }
}

function serviceAtPath(path: string): Service {
  if (path.startsWith('/oauth/')) return 'issuer'
  if (path === '/.well-known/oauth-authorization-server') return 'issuer'
  if (path === '/xrpc/com.atproto.identity.resolveHandle') return 'handleResolver'
  return /^\/did(:|%3A)/i.test(path) ? 'directory' : 'pds'
}
