const ADDRESSES = ['127.0.0.1', '[::1]']
const PROBE_MS = 5000

export function isLoopback(): boolean {
  return location.protocol === 'http:' && ['localhost', ...ADDRESSES].includes(location.hostname)
}

/** Servers refuse to redirect to this name (RFC 8252 §8.3), and its storage is not that of 127.0.0.1. */
export function isOnLocalhost(): boolean {
  return isLoopback() && location.hostname === 'localhost'
}

/** This page by IP address. Told to listen on "localhost", Vite takes [::1] alone on many machines. */
export async function findLoopbackUrl(): Promise<string> {
  const urlOn = (address: string): string => location.href.replace('localhost', address)
  for (const url of ADDRESSES.map(urlOn)) {
    const probe: RequestInit = {
      method: 'HEAD',
      mode: 'no-cors',
      signal: AbortSignal.timeout(PROBE_MS),
    }
    // A server that is slow to answer, as while it compiles, is still there.
    const isThere = await fetch(url, probe).catch(() => probe.signal?.aborted)
    if (isThere) return url
  }
  // The page's Content-Security-Policy may have stopped both probes.
  return urlOn('127.0.0.1')
}
