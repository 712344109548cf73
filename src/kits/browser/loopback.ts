const ADDRESSES = ['127.0.0.1', '[::1]']
const PROBE_MS = 5000

export function isLoopback(): boolean {
  return location.protocol === 'http:' && ['localhost', ...ADDRESSES].includes(location.hostname)
}

/** Servers refuse to redirect to this name (RFC 8252 §8.3), and 127.0.0.1 has other storage. */
export function isOnLocalhost(): boolean {
  return isLoopback() && location.hostname === 'localhost'
}

/** This page by IP address. Told to listen on "localhost", Vite often takes [::1] alone. */
export async function findLoopbackUrl(): Promise<string> {
  const urlOn = (address: string): string => location.href.replace('localhost', address)
  for (const url of ADDRESSES.map(urlOn)) {
    if (await isListening(url)) return url
  }
  // The page's Content-Security-Policy may have stopped both probes.
  return urlOn('127.0.0.1')
}

async function isListening(url: string): Promise<boolean> {
  const signal = AbortSignal.timeout(PROBE_MS)
  try {
    await fetch(url, { method: 'HEAD', mode: 'no-cors', signal })
    return true
  } catch {
    // A server that is slow to respond, as while it compiles, is still there.
    return signal.aborted
  }
}
