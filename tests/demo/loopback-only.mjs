// Preloaded into the example. The client tries an unknown handle as a server's name, and that must stay here.
const realFetch = globalThis.fetch

globalThis.fetch = async (input, init) => {
  const { hostname } = new URL(input.url ?? input)
  if (hostname === 'localhost' || hostname === '127.0.0.1') return realFetch(input, init)
  throw new TypeError(`${hostname} is not on loopback`)
}
