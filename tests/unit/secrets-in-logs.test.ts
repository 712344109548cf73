// No error and no log line holds a token, a verifier or a private key, whatever foreign code throws.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { type AddressInfo, createServer } from 'node:net'
import { inspect } from 'node:util'
import { OAuthError, requestLocalLock } from 'atproto-oauth-core'
import { createAuth } from 'atproto-oauth-core/server'
import { createWebRuntime, jsonStore } from 'atproto-oauth-core/web'
import * as fc from 'fast-check'
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { fakeNetwork, HANDLE } from '../support/fake/network.ts'
import { visit } from '../support/visitor.ts'

afterEach(() => vi.restoreAllMocks())

/** What the console prints of a value, and what a JSON logger does. */
function printed(value: unknown): string {
  const seen = new Set()
  const asJson = JSON.stringify(value, (_key, part) => {
    if (Object(part) !== part) return part
    if (seen.has(part)) return undefined
    seen.add(part)
    if (!(part instanceof Error)) return part
    const members = { message: part.message, stack: part.stack, cause: part.cause }
    for (const key in part) members[key] = part[key]
    return members
  })
  const unlimited = { depth: null, maxArrayLength: null, maxStringLength: null }
  return `${inspect(value, { ...unlimited, showHidden: true, getters: true })} ${asJson}`
}

function expectNoSecrets(logged: unknown, secrets: Iterable<string>) {
  const text = printed(logged).replace(/\s/g, '')
  for (const secret of secrets) {
    const bytes = Buffer.from(secret.slice(0, 20))
    for (const form of [bytes.toString(), bytes.toString('hex'), bytes.join()]) expect(text).not.toContain(form)
  }
}

describe("a response that Node's fetch cannot parse", () => {
  /** Sends `body` after a malformed header, from a loopback socket. */
  async function malformed(body: string) {
    const reply = `HTTP/1.1 200 OK\r\nBad(Header): 1\r\nContent-Length: ${body.length}\r\n\r\n${body}`
    const server = createServer((socket) => socket.once('data', () => socket.end(reply))).listen(0, '127.0.0.1')
    onTestFinished(() => void server.close())
    await once(server, 'listening')
    return fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}`)
  }

  test('is quoted by its error', async () => {
    expect(printed(await failureOf(malformed('the body')))).toContain('the body')
  })

  test.each(['code', 'refresh'])('gives up no token at the %s grant', async (kind) => {
    const network = fakeNetwork()
    const app = await network.signedIn()
    const tokens: string[] = []
    app.intercept(kind, async (_sent, forward) => {
      const response = await forward()
      if (!response.ok) return response
      const json = await response.json()
      tokens.push(json.access_token, json.refresh_token)
      return malformed(JSON.stringify(json))
    })
    const error = await failureOf(kind === 'code' ? network.signIn(app) : app.client.restore(app.did, true))
    expect([error.code, tokens.length]).toEqual(['network_failed', 2])
    expectNoSecrets([error, app.events.errors], tokens)
    expect(printed(error)).toContain('HTTPParserError')
  })

  test('fails fetchHandler() with a TypeError that does not echo the request', async () => {
    const { session, intercept, sessions, did } = await fakeNetwork().signedIn()
    intercept('xrpc', ({ headers }) => malformed(`You sent ${headers.get('authorization')}`))
    const error = await failureOf(session.fetchHandler(GET_SESSION))
    expect(error).toBeInstanceOf(TypeError)
    expectNoSecrets(error, [sessions.record(did).tokenSet.access_token])
  })
})

describe('an error that quotes nothing', () => {
  const refused = Object.assign(new Error('connect ECONNREFUSED 127.0.0.1:5432'), { code: 'ECONNREFUSED', errno: -111 })

  test.each([
    refused,
    new TypeError('fetch failed', { cause: new AggregateError([refused]) }),
    Object.assign(new Error('Hostname does not match'), { code: 'ERR_TLS_CERT_ALTNAME_INVALID' }),
    new Error('No row for did:plc:ewvi7nxzyoun6zhxrhs64oiz in atproto_oauth_sessions'),
    new DOMException('The quota is exceeded', 'QuotaExceededError'),
    Object.assign(new Error('Timed out'), { name: 'PrismaClientKnownRequestError', code: 'P2024' }),
    Object.assign(new Error('no such table: atproto_oauth2_sessions_v2'), { at: new Date() }),
    new Error("Can't reach ep-cool-darkness-a1b2c3d4-pooler.example.com or johnsmithphotography.example.com"),
    new Error('GET /xrpc/com.atproto.sync.getBlob?cid=bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku'),
    'just text',
  ])('is the cause itself: %s', async (thrown) => {
    const { client, sessions, did } = await fakeNetwork().signedIn()
    sessions.before.get = () => Promise.reject(thrown)
    expect((await failureOf(client.restore(did))).cause).toBe(thrown)
  })

  test("is not looked for in beforeSave's, which the app gets back", async () => {
    const network = fakeNetwork()
    const app = network.app()
    const thrown = new RangeError(`No invitation for ${crypto.randomUUID()}`)
    const beforeSave = () => Promise.reject(thrown)
    const error = await failureOf(app.client.callback(await network.begin(app), { beforeSave }))
    expect(error.cause.cause).toBe(thrown)
  })
})

test('a copy keeps the name, plain members, the frames and the rest of the message', async () => {
  const { client, sessions, did } = await fakeNetwork().signedIn()
  const thrown = new Error(`'${sessions.record(did).dpopJwk.d}' is too long`)
  const members = { name: 'DatabaseError', code: '22001', errno: 7 }
  sessions.before.get = () => Promise.reject(Object.assign(thrown, members))
  expect((await failureOf(client.restore(did))).cause).toMatchObject({
    ...members,
    message: "'[secret]' is too long [details withheld]",
    stack: expect.stringContaining(thrown.stack!.split('\n')[1]),
  })
})

test("a resolver's own error keeps its pause, also as a copy", async () => {
  const thrown = new OAuthError('resolver_failed', `Request ${crypto.randomUUID()}`, {
    status: 429,
    retryAfterMs: 5000,
  })
  const { client } = fakeNetwork().app({ handleResolver: { resolve: () => Promise.reject(thrown) } })
  expect(await failureOf(client.authorize(HANDLE))).toMatchObject({ status: 429, retryAfterMs: 5000 })
})

test.each(['base64', 'base64url', 'hex'] as const)('a token in %s is known by its shape', async (encoding) => {
  const { client, sessions, did } = await fakeNetwork().signedIn()
  for (let seed = 0; seed < 2000; seed++) {
    const token = createHash('sha256').update(String(seed)).digest(encoding)
    sessions.before.get = () => Promise.reject(new Error(`cannot decode ${token} of column`))
    expect((await failureOf(client.restore(did))).cause.message).toMatch(/^cannot decode \[secret\]=? of column/)
  }
})

describe('a refresh that fails gives up no token', () => {
  const REFRESH_TOKEN = 'q7Zk+Rw3.mP9xLs2~Vb8NcYd.4Hf6Jt1/Ue5Ga0'
  const refusal = (status: number, error_description: string) => Response.json({ error_description }, { status })
  const brokenBody = (error: Error) => new Response(new ReadableStream({ pull: (stream) => stream.error(error) }))

  test.each([
    ['the server echoes the form', ({ init }) => refusal(400, `Bad request: ${init.body}`)],
    ['it quotes the token, cut short', () => refusal(500, `No row for ${REFRESH_TOKEN.slice(0, -3)}...`)],
    ['it quotes a token that was not sent', (_sent, accessToken) => refusal(500, `params: ${accessToken}`)],
    ['reading its body fails', () => brokenBody(new Error(`Lost ${REFRESH_TOKEN}`))],
  ])('when %s', async (_name, respond) => {
    const { client, sessions, did, intercept } = await fakeNetwork().signedIn()
    sessions.editTokens(did, { refresh_token: REFRESH_TOKEN })
    const { access_token } = sessions.record(did).tokenSet
    intercept('refresh', (sent) => respond(sent, access_token))
    const error = await failureOf(client.restore(did, true))
    // `payload` is the server's body, which loggers leave out.
    const logged = inspect(error, { depth: null })
    expect(logged).toContain('[secret]')
    expectNoSecrets(logged, [REFRESH_TOKEN, encodeURIComponent(REFRESH_TOKEN), access_token])
  })
})

test("an error of ours from the app's runtime is filtered too", async () => {
  const network = fakeNetwork()
  const { sessions, did } = await network.signedIn()
  const digest = (data) => {
    throw new OAuthError('runtime_failed', 'No digest.', { cause: new TextDecoder().decode(data) })
  }
  const { client } = network.app({ sessions, runtimeImplementation: { ...createWebRuntime(), digest } })
  const error = await failureOf((await client.restore(did)).fetchHandler(GET_SESSION))
  expect(error.code).toBe('runtime_failed')
  expectNoSecrets(error, [sessions.record(did).tokenSet.access_token])
})

class Hiding {
  #value: unknown
  constructor(value: unknown) {
    this.#value = value
  }
  get value() {
    return this.#value
  }
}

const SPELLINGS = {
  plain: (text: string) => text,
  sentence: (text: string) => `Failed query: insert into records values ($1)\nparams: ${text}`,
  frame: (text: string) => `Failed\nuser@db ${text} 12:30:45`,
  excerpt: (text: string) => `Unexpected token 'x', "${text}" is not valid JSON`,
  quoted: (text: string) => JSON.stringify(text),
  cut: (text: string) => `${text.slice(0, 64)}...`,
  form: (text: string) => encodeURIComponent(text),
  hex: (text: string) => Buffer.from(text).toString('hex'),
  bytes: (text: string) => Buffer.from(text),
  printedBytes: (text: string) => inspect(Buffer.from(text)),
  numbers: (text: string) => [...Buffer.from(text)],
}

const failed = (members: object) => Object.assign(new Error('Failed'), members)
const HIDING_PLACES = {
  message: (value) => new Error(String(value)),
  stack: (value) => failed({ stack: `Error: Failed\n    at query (pool.js:1:2)\n${value}` }),
  name: (value) => failed({ name: value }),
  code: (value) => failed({ code: value }),
  cause: (value) => new TypeError('fetch failed', { cause: value }),
  member: (value) => failed({ command: { args: ['SET', value] } }),
  key: (value) => failed({ [String(value)]: true }),
  symbol: (value) => failed({ [Symbol('row')]: value }),
  symbolName: (value) => failed({ [Symbol(String(value))]: true }),
  getter: (value) => Object.defineProperty(new Error('Failed'), 'row', { get: () => value, enumerable: true }),
  inherited: (value) => Object.setPrototypeOf(new Error('Failed'), failed({ row: value })),
  map: (value) => failed({ params: new Map([['row', value]]) }),
  instance: (value) => failed({ row: new Hiding(value) }),
  toJSON: (value) => failed({ toJSON: () => ({ value }) }),
  inspect: (value) => failed({ [inspect.custom]: () => inspect(value) }),
  aggregate: (value) => new AggregateError([value]),
  domException: (value) => new DOMException(String(value)),
  ours: (value) => new OAuthError('store_failed', 'Failed', { cause: value }),
  oursInWords: (value) => new OAuthError('store_failed', String(value)),
  object: (value) => ({ value }),
}

const PARTS = ['stateStore', 'sessionStore', 'loginStore', 'lock', 'fetch', 'resolver', 'onUpdate']

/** A `/server` app on which the `nth` call of one part throws what `quote` makes of the latest secrets. */
async function useApp(part: string, nth: number, quote: (row: string, secrets: string[]) => unknown, hasOnError) {
  const network = fakeNetwork()
  const secrets = new Set<string>()
  const logged: unknown[] = []
  let latest: { row: string; secrets: string[] } | undefined
  let calls = 0
  let hasThrown = false
  const note = (row = '') => {
    const found = [...row.matchAll(/"(?:d|verifier|access_token|refresh_token)":"([^"]+)"/g)].map(([, text]) => text)
    for (const secret of found) secrets.add(secret)
    if (found.length > 0) latest = { row, secrets: found }
  }
  const mayThrow = (name: string) => {
    if (name !== part || !latest || calls++ !== nth) return
    hasThrown = true
    throw quote(latest.row, latest.secrets)
  }
  function textStore(name: string) {
    const texts = new Map<string, string | undefined>()
    const put = async (key: string, text?: string) => {
      note(text)
      mayThrow(name)
      texts.set(key, text)
    }
    return {
      get: async (key: string) => mayThrow(name) ?? texts.get(key),
      set: put,
      del: (key: string) => put(key),
      compareAndSet: async (key, expected, next) => texts.get(key) === expected && !(await put(key, next)),
    }
  }

  vi.spyOn(console, 'warn').mockImplementation((...line) => void logged.push(line))
  const auth = createAuth({
    origin: 'http://127.0.0.1:3000',
    ...network.clientOptions,
    allowPrivateHosts: true,
    stores: {
      stateStore: jsonStore(textStore('stateStore')),
      sessionStore: jsonStore(textStore('sessionStore')),
      loginStore: textStore('loginStore'),
      requestLock: (name, work) => mayThrow('lock') ?? requestLocalLock(name, work),
    },
    handleResolver: { resolve: async () => mayThrow('resolver') ?? network.did },
    async fetch(url, init) {
      const response = await network.clientOptions.fetch(url, init)
      note(await response.clone().text())
      mayThrow('fetch')
      return response
    },
    onUpdate: () => mayThrow('onUpdate'),
    onError: hasOnError ? (error) => logged.push(error) : undefined,
  })

  const client = await auth.client
  const browser = visit(auth)
  async function signIn() {
    const { location, text } = await browser.post('/oauth/sign-in', { handle: HANDLE })
    if (!location) return text
    return (await browser.get(`/oauth/callback?${await network.server.approve(new URL(location), network.did)}`)).text
  }
  const steps = [
    signIn,
    async () => (await (await browser.session())?.fetchHandler(GET_SESSION))?.status,
    () => client.restore(network.did, true),
    async () => (await browser.session())?.getHandle(),
    () => client.identityResolver.resolve(HANDLE, { noCache: true }),
    signIn,
    async () => (await browser.signOut()).text,
  ]
  for (const step of steps) logged.push(await step().catch((error) => error))
  await client.idle()
  return { logged, secrets, hasThrown }
}

test("/server's callback does not log the row that the state store quotes", async () => {
  const { logged, secrets } = await useApp('stateStore', 1, (row) => new Error(`Bad row: ${row}`), true)
  expect(logged[0]).toMatchObject({ code: 'store_failed', message: expect.stringContaining('stateStore.get()') })
  expectNoSecrets(logged, secrets)
})

test('whatever a store, the lock, fetch, a resolver or a hook throws, nothing that is logged holds a secret', async () => {
  const reached = new Set<string>()
  const scene = fc.record({
    part: fc.constantFrom(...PARTS),
    nth: fc.nat(12),
    // The whole row, or one of its secrets with nothing around it.
    subject: fc.nat(3),
    spelling: fc.constantFrom(...Object.keys(SPELLINGS)),
    places: fc.array(fc.constantFrom(...Object.keys(HIDING_PLACES)), { maxLength: 3 }),
    hasOnError: fc.boolean(),
  })
  await fc.assert(
    fc.asyncProperty(scene, async ({ part, nth, subject, spelling, places, hasOnError }) => {
      const quote = (row: string, secrets: string[]) =>
        places.reduce((inner, place) => HIDING_PLACES[place](inner), SPELLINGS[spelling](secrets[subject] ?? row))
      const { logged, secrets, hasThrown } = await useApp(part, nth, quote, hasOnError)
      if (hasThrown) reached.add(part)
      expectNoSecrets(logged, secrets)
    }),
    { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: Number(process.env.SECRETS_RUNS ?? 400) },
  )
  expect([...reached].sort()).toEqual([...PARTS].sort())
}, 600_000)
