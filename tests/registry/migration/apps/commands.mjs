// What the Node and Expo apps do with their clients, when told to on standard input.
import dns from 'node:dns'
import { createInterface } from 'node:readline'
import { inspect } from 'node:util'

export const config = JSON.parse(process.argv[2])

const realFetch = globalThis.fetch
globalThis.fetch = async (input, init) => {
  const { hostname } = new URL(input.url ?? input)
  if (hostname === 'localhost' || hostname === '127.0.0.1') return realFetch(input, init)
  throw new TypeError(`${hostname} is not on loopback`)
}
for (const resolver of [dns.promises, dns.promises.Resolver.prototype]) {
  resolver.resolveTxt = (name) => Promise.reject(new Error(`${name} is not on loopback`))
}

/** `storedSession(kind, did)` gives the record as it lies in the app's store. */
export async function serve(clients, storedSession, ownCommands = {}) {
  const commands = {
    published: (kind) => ({ metadata: clients[kind].clientMetadata, jwks: clients[kind].jwks }),
    authorize: async (kind, handle) => String(await clients[kind].authorize(handle, { state: 'from the app' })),
    async callback(kind, query) {
      const { session, state } = await clients[kind].callback(new URLSearchParams(query))
      return { did: session.did, state }
    },
    async post(kind, did, refresh) {
      const session = await clients[kind].restore(did, refresh)
      const record = { text: 'Hello', createdAt: new Date().toISOString() }
      const { status } = await session.fetchHandler('/xrpc/com.atproto.repo.createRecord', {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ repo: did, collection: 'app.bsky.feed.post', record }),
      })
      return { status, refreshToken: storedSession(kind, did).tokenSet.refresh_token }
    },
    async signOut(kind, did) {
      await (await clients[kind].restore(did)).signOut()
      return storedSession(kind, did) ?? null
    },
    ...ownCommands,
  }
  for await (const line of createInterface(process.stdin)) {
    const [name, ...args] = JSON.parse(line)
    try {
      console.log(JSON.stringify({ result: await commands[name](...args) }))
    } catch (error) {
      console.log(JSON.stringify({ error: inspect(error) }))
    }
  }
  process.exit(0)
}
