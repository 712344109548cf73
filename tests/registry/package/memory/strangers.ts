// Sends one kind of a stranger's traffic, and prints the mebibytes of heap that it keeps in use.
import assert from 'node:assert/strict'
import { OAuthClient } from 'atproto-oauth-core'
import { createAuth } from 'atproto-oauth-core/server'
import { createWebRuntime, jsonStore, memoryStore, WebKey } from 'atproto-oauth-core/web'
import { loopbackMetadata } from '../../../support/client-metadata.ts'
import { printHeapKept } from './heap.ts'
import { approval, emptyObjects, type Habits, strangerNetwork } from './stranger-network.ts'

const ORIGIN = 'https://app.example.com'
const HEAVIEST = emptyObjects(170_000)
const dpopKey = await WebKey.generate()
const hostOf = (index: number) => `host${index}.example.com`
/** Text that shares its memory with no other. */
const textOf = (length: number, character = 'x') => Buffer.from(character.repeat(length)).toString()

async function times(count: number, work: (index: number) => Promise<unknown>) {
  for (let index = 0; index < count; index++) await work(index)
}

function createClient(habits: Habits, options = {}) {
  return new OAuthClient({
    ...strangerNetwork(habits),
    clientMetadata: loopbackMetadata(),
    responseMode: 'query',
    runtimeImplementation: createWebRuntime(),
    stateStore: memoryStore(),
    sessionStore: memoryStore(),
    ...options,
  })
}

function createSite(habits: Habits) {
  const auth = createAuth({ origin: ORIGIN, ...strangerNetwork(habits), onError() {} })
  const cookiesOf = (response: Response) => ({
    headers: {
      cookie: response.headers
        .getSetCookie()
        .map((line) => line.split(';')[0])
        .join('; '),
    },
  })
  async function signIn(fields: Record<string, string>) {
    const form = new Request(`${ORIGIN}/oauth/sign-in`, { method: 'POST', body: new URLSearchParams(fields) })
    const begun = await auth.handle(form)
    const query = approval(new URL(begun.headers.get('location')))
    const ended = await auth.handle(new Request(`${ORIGIN}/oauth/callback?${query}`, cookiesOf(begun)))
    return new Request(ORIGIN, cookiesOf(ended))
  }
  return { auth, signIn }
}

/** Leaves ten sign-ins waiting for a response from `path`. */
async function holdUpAt(path: string) {
  let arrival = Promise.withResolvers<void>()
  const held = []
  const before = (asked: string) => {
    if (!asked.endsWith(path)) return
    arrival.resolve()
    return new Promise((release) => held.push(release))
  }
  const timeouts = { discovery: 600_000, token: 600_000 }
  const client = createClient({ padding: HEAVIEST, before }, { timeouts })
  await times(10, (index) => {
    arrival = Promise.withResolvers()
    client.authorize(hostOf(index)).then((url) => client.callback(approval(url)))
    return arrival.promise
  })
  return held
}

const longSession = () => ({
  tokenSet: { access_token: textOf(16_000), refresh_token: textOf(16_000), scope: textOf(32_000) },
})

const CASES = {
  async "documents of 11 MB, with an app's caches in memory"() {
    const cache = () => Object.assign(new Map(), { del() {} })
    const caches = {
      didCache: cache(),
      protectedResourceMetadataCache: cache(),
      authorizationServerMetadataCache: cache(),
    }
    const client = createClient({ padding: HEAVIEST }, caches)
    await times(20, (index) => client.authorize(hostOf(index)))
    return client
  },

  'such documents, while the PDS hangs': () => holdUpAt('protected-resource'),
  'such documents, while the token endpoint hangs': () => holdUpAt('/token'),

  // About 70 fill a cache.
  async 'documents that are just light enough to be kept'() {
    const client = createClient({ padding: emptyObjects(3400) })
    await times(700, (index) => client.getServerMetadata(hostOf(index)))
    return client
  },

  // 1,000 fill a cache. Each name is a part of a longer text, as is the origin of each URL.
  async 'small documents under names that were cut from long texts'() {
    const handleResolver = { resolve: async (handle: string) => `did:web:${handle}${textOf(50_000, ' ')}` }
    const client = createClient({ path: `/${textOf(2000)}` }, { handleResolver })
    await times(10_000, (index) => client.getServerMetadata(`${hostOf(index)} ${textOf(50_000)}`.split(' ')[0]))
    return client
  },

  // About 250 fill the nonces.
  async 'the longest nonces, cut from longer headers'() {
    const nonce = (host: string) => host.padEnd(2048, 'n') + textOf(14_000, ' ')
    const client = createClient({ nonce }, { stateStore: { get() {}, set() {}, del() {} } })
    await times(2500, (index) => client.authorize(hostOf(index)))
    return client
  },

  // About 80 fill the store.
  async 'pending sign-ins with a long state'() {
    const client = createClient({})
    await times(800, () => client.authorize(hostOf(0), { state: textOf(200_000) }))
    return client
  },

  // About 1,000 fill the store.
  async 'the longest sessions in memoryStore()'() {
    const store = memoryStore()
    await store.set('first', { dpopKey, tokenSet: { access_token: 'old' } })
    await times(10_000, (index) => store.set(`${index}`, { dpopKey, ...longSession() }).catch(() => {}))
    assert.equal((await store.get('first')).tokenSet.access_token, 'old')
    return store
  },

  // About 390 fill the key cache.
  async 'the longest sessions through jsonStore()'() {
    const get = () => JSON.stringify({ dpopJwk: dpopKey.privateJwk, ...longSession() })
    const store = jsonStore({ get, set() {}, del() {} })
    await times(4000, (index) => store.get(`${index}`))
    return store
  },

  // It stops at the first sign-in that is refused, as each failed save is retried for seconds.
  async 'the longest forms and sessions in /server, which sign nobody out'() {
    const { auth, signIn } = createSite({ filler: textOf(16_000) })
    const first = await signIn({ handle: 'kim.example.com' })
    const fields = { returnTo: `/?${textOf(2000, '\\')}`, junk: textOf(4000) }
    let admitted = 0
    while (await auth.getSession(await signIn({ ...fields, handle: hostOf(admitted).padEnd(2048) }))) admitted++
    assert.ok(admitted > 900, `Only ${admitted} were admitted`)
    assert.equal((await auth.getSession(first)).did, 'did:web:kim.example.com')
    return auth
  },
}

await printHeapKept(CASES[process.argv[2]])
