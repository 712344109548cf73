// docs/guides/command-line-app.md, typed into an empty folder and run as a person would: one process for each command.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, statSync } from 'node:fs'
import { mkdir, mkdtemp, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { approve, type Person } from '../../../demo/approve.ts'
import { nodePath } from '../../../scripts/node.mjs'
import { ROOT } from '../../support/npm.ts'
import { freePort, serve } from '../../support/ports.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import suite from './package.json' with { type: 'json' }
import { type App, createApp, SLOW_MS } from './support/app.ts'

const pds = useReferencePds()
const page = readFileSync(join(ROOT, 'docs/guides/command-line-app.md'), 'utf8').replaceAll('\r\n', '\n')
const blockOf = (language: string) => page.match(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\`$`, 'm'))![1]

const DAY_MS = 24 * 3_600_000
const LOOPBACK_ONLY = new URL('../../../demo/loopback-only.mjs', import.meta.url).href
const success = (stdout: string) => ({ status: 0, stdout, stderr: '' })
const failure = (line: unknown) => ({ status: 1, stdout: '', stderr: line })
const LOG_IN = failure('Please log in: node cli.mts login <handle>\n')
const TRY_AGAIN = failure('That did not work just now. Try again in a moment.\n')

/** Preloaded into each run. It reports what was sent, and stands for the network between the app and its servers. */
const WIRE = `
import { once } from 'node:events'
const { DETOUR, ONLY_FOR = '', HOLD_REFRESH, SHORT_MINUTES } = process.env
const { fetch, setTimeout } = globalThis
globalThis.fetch = async (url, init) => {
  const response = await fetch(DETOUR && url.includes(ONLY_FOR) ? DETOUR : url, init)
  const form = Object.fromEntries(new URLSearchParams(init.body ?? ''))
  const isRefresh = form.grant_type === 'refresh_token' && !(await response.clone().text()).includes('use_dpop_nonce')
  process.send({ url, form, isRefresh })
  if (isRefresh && HOLD_REFRESH) await once(process, 'message')
  return response
}
if (SHORT_MINUTES) globalThis.setTimeout = (run, ms, ...rest) => setTimeout(run, ms === 600_000 ? 1000 : ms, ...rest)
`

let app: App
let home: string
const sessionFile = () => join(home, '.my-app/session.db')

beforeAll(async () => {
  app = await createApp()
  await mkdir(app.folder)
  const { typescript, '@types/node': nodeTypes } = suite.devDependencies
  const devDependencies = { typescript, '@types/node': nodeTypes }
  await writeFile(join(app.folder, 'package.json'), JSON.stringify({ devDependencies }))
  await writeFile(join(app.home, 'wire.mjs'), WIRE)
  await app.install()
}, SLOW_MS)
afterAll(() => app.remove())

beforeEach(async () => {
  home = await mkdtemp(join(app.home, 'person-'))
  await typeIn()
})

/** The one edit that every test has points the client at the local network. */
async function typeIn(...edits: [string | RegExp, string][]): Promise<void> {
  let code = blockOf('ts')
  for (const [from, to] of [
    ["handleResolver: 'https://bsky.social'", `...${JSON.stringify(pds.clientOptions)}`],
    ...edits,
  ]) {
    expect(code).toMatch(from)
    code = code.replace(from, to as string)
  }
  await writeFile(join(app.folder, 'cli.mts'), code)
}

/** `ended` settles when the process has ended by itself. */
function start(args: string[], env = {}, node = nodePath(24)) {
  const preloads = ['--import', LOOPBACK_ONLY, '--import', '../wire.mjs']
  const child = spawn(node, [...preloads, 'cli.mts', ...args], {
    cwd: app.folder,
    env: { HOME: home, ...env },
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr'] as const) child[name]!.on('data', (chunk) => (output[name] += chunk))
  const sent: { url: string; form: Record<string, string>; isRefresh: boolean }[] = []
  child.on('message', (request: any) => sent.push(request))
  const ended = once(child, 'close').then(([code, signal]) => ({ status: code ?? signal, ...output }))
  return { child, output, sent, ended, refreshes: () => sent.filter(({ isRefresh }) => isRefresh).length }
}

const run = (command: string, env = {}) => start(command.split(' '), env).ended
const until = <T>(condition: () => T) => vi.waitUntil(condition, { timeout: 30_000, interval: 10 })

async function beginLogin(handle: string, env = {}) {
  const started = start(['login', handle], env)
  const [url] = await until(() => started.output.stdout.match(/^http.*(?=\n)/m))
  const { form } = await until(() => started.sent.find(({ form }) => form.redirect_uri))
  return { ...started, url, redirectUri: form.redirect_uri }
}

async function finishLogin({ url, redirectUri, ended }: Awaited<ReturnType<typeof beginLogin>>, person: Person) {
  const response = await fetch(`${redirectUri}?${await approve(url, person)}`)
  expect(await response.text()).toContain('You can close this page')
  return ended
}

async function loggedIn() {
  const user = await pds.createAccount()
  const result = await finishLogin(await beginLogin(user.handle), user)
  expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining(`Logged in as ${user.did}\n`), stderr: '' })
  return { ...user, shown: success(`${user.handle}\n`) }
}

async function loggedInWithExpiredToken() {
  await pds.setAccessTokenLifetime(2000)
  const user = await loggedIn()
  await pds.setAccessTokenLifetime(3_600_000)
  await sleep(2000)
  return user
}

const offline = async () => ({ DETOUR: `http://127.0.0.1:${await freePort()}` })

test('it compiles against the installed package', async () => {
  expect(await app.run('tsc --noEmit --strict --skipLibCheck --module nodenext --types node cli.mts')).toBe('')
})

test('it stays signed in across runs, in a private file, until logout', async () => {
  expect(await run('whoami')).toEqual(LOG_IN)
  const user = await loggedInWithExpiredToken()
  expect(statSync(join(home, '.my-app')).mode & 0o777).toBe(0o700)
  expect(statSync(sessionFile()).mode & 0o777).toBe(0o600)

  const first = start(['whoami'])
  expect(await first.ended).toEqual(user.shown)
  expect(first.refreshes()).toBe(1)
  const second = start(['whoami'], {}, nodePath(22))
  expect(await second.ended).toEqual({ ...user.shown, stderr: expect.stringContaining('SQLite is an experimental') })
  expect(second.refreshes()).toBe(0)

  expect(await run('logout')).toEqual(success('Logged out\n'))
  expect(await pds.countGrants(user.did)).toBe(0)
  expect(await run('whoami')).toEqual(LOG_IN)
  expect(await run('logout')).toEqual(success('Logged out\n'))
})

test('two runs at once with an expired token cause one refresh, and the session can be refreshed again', async () => {
  const user = await loggedInWithExpiredToken()
  const first = start(['whoami'], { HOLD_REFRESH: '1' })
  await until(first.refreshes)
  const second = start(['whoami'])
  // A refresh begins with a look-up of the DID. The pause gives a run without a lock time to send the spent token.
  await until(() => second.sent.some(({ url }) => url.startsWith(pds.plcUrl)))
  await sleep(500)
  first.child.send('go on')
  expect(await Promise.all([first.ended, second.ended])).toEqual([user.shown, user.shown])
  expect([first.refreshes(), second.refreshes()]).toEqual([1, 0])

  await pds.expireAccessTokens(user.did)
  expect(await run('whoami')).toEqual(user.shown)
})

test('a signal between a refresh and its save loses nothing, also if it comes twice', async () => {
  const user = await loggedIn()
  for (const [signal, status] of [
    ['SIGINT', 130],
    ['SIGTERM', 143],
    ['SIGHUP', 129],
  ] as const) {
    await pds.expireAccessTokens(user.did)
    const interrupted = start(['whoami'], { HOLD_REFRESH: '1' })
    await until(interrupted.refreshes)
    for (let times = 0; times < 2; times++) {
      expect(interrupted.child.kill(signal)).toBe(true)
      await sleep(100)
    }
    interrupted.child.send('go on')
    expect(await interrupted.ended).toMatchObject({ status, stderr: '' })
  }
  await pds.expireAccessTokens(user.did)
  expect(await run('whoami')).toEqual(user.shown)
})

test('an outage says to try again and keeps the session, and a revocation says to log in', async () => {
  const user = await loggedInWithExpiredToken()
  const proxy = await serve((_request, response) => response.writeHead(503).end('Service Unavailable'))
  onTestFinished(proxy.close)
  // Every request fails, then the refresh alone, then fetchHandler()'s own request alone.
  for (const ONLY_FOR of ['', '/oauth/token', '/xrpc/']) {
    expect(await run('whoami', { ...(await offline()), ONLY_FOR }), ONLY_FOR).toEqual(TRY_AGAIN)
    expect(await run('whoami', { DETOUR: proxy.url, ONLY_FOR }), ONLY_FOR).toEqual(TRY_AGAIN)
  }
  expect(await run(`login ${user.handle}`, await offline())).toEqual(TRY_AGAIN)
  expect(await run('whoami')).toEqual(user.shown)

  await pds.revokeSessions(user.did)
  expect(await run('whoami')).toEqual(LOG_IN)
})

test('a silent server meets a deadline, and gets no refresh token to spend when it wakes', async () => {
  await loggedIn()
  const asked = Promise.withResolvers<void>()
  const silent = await serve(() => asked.resolve())
  onTestFinished(silent.close)
  const ownRequest = run('whoami', { DETOUR: silent.url, ONLY_FOR: '/xrpc/' })
  await asked.promise

  // Meanwhile another person, so that the two waits overlap.
  home = await mkdtemp(join(app.home, 'person-'))
  const user = await loggedInWithExpiredToken()
  pds.setFrozen(true)
  const frozen = start(['whoami'])
  // The hooks that follow a test need the PDS awake, even if this run hangs.
  const result = await Promise.race([frozen.ended, sleep(40_000, 'still running', { ref: false })])
  pds.setFrozen(false)
  expect([result, await ownRequest]).toEqual([TRY_AGAIN, TRY_AGAIN])
  expect(await run('whoami')).toEqual(user.shown)
})

test('a login that fails says why in one line, and leaves the previous account signed in', async () => {
  const [user, other] = [await loggedIn(), await pds.createAccount()]
  expect(await run('login')).toEqual(failure(expect.stringMatching(/^Usage: .*\n$/)))
  expect(await run('login nobody.test')).toEqual(failure(expect.stringMatching(/^.*nobody\.test.*spelling.*\n$/)))

  const refused = await finishLogin(await beginLogin(other.handle), { ...other, deny: true })
  expect(refused).toMatchObject({ status: 1, stderr: 'Access was not granted.\n' })

  const abandoned = await run(`login ${other.handle}`, { SHORT_MINUTES: '1' })
  expect(abandoned).toMatchObject({ status: 1, stderr: `The browser did not come back. ${LOG_IN.stderr}` })

  const interrupted = await beginLogin(other.handle)
  interrupted.child.kill('SIGINT')
  expect(await interrupted.ended).toMatchObject({ status: 130, stderr: '' })
  expect(await run('whoami')).toEqual(user.shown)
})

test('stray requests do not end the wait, and each login revokes the grant before it', async () => {
  const [previous, user] = [await loggedIn(), await pds.createAccount()]
  const [one, another] = await Promise.all([beginLogin(user.handle), beginLogin(user.handle)])
  expect(one.redirectUri).not.toBe(another.redirectUri)
  const { origin } = new URL(one.redirectUri)
  for (const path of ['/favicon.ico', '//', '/callback', '/callback?state=wrong&error=access_denied', '/?state=%']) {
    expect((await fetch(origin + path)).status, path).toBe(404)
  }
  for (const login of [one, another]) {
    expect(await finishLogin(login, user)).toMatchObject({ status: 0, stderr: '' })
    expect([await pds.countGrants(previous.did), await pds.countGrants(user.did)]).toEqual([0, 1])
  }
  expect(await run('whoami')).toEqual(success(`${user.handle}\n`))
})

test('logout while offline warns, and leaves no key in the file', async () => {
  const user = await loggedIn()
  const [privateKey] = readFileSync(sessionFile(), 'latin1').match(/"d":"[\w-]+"/)!
  const warning = expect.stringMatching(/^Warning: .* got no answer.*\n$/)
  expect(await run('logout', await offline())).toEqual({ ...success('Logged out\n'), stderr: warning })
  expect(readFileSync(sessionFile(), 'latin1').includes(privateKey)).toBe(false)
  expect(await pds.countGrants(user.did)).toBe(1)
  expect(await run('whoami')).toEqual(LOG_IN)
})

test('after a change of scope, the next refresh asks for a login, which cannot revoke the old grant', async () => {
  const user = await loggedIn()
  await typeIn(["scope: 'atproto'", "scope: 'atproto repo:app.bsky.feed.post'"])
  await pds.expireAccessTokens(user.did)
  expect(await run('whoami')).toEqual(LOG_IN)
  expect(await finishLogin(await beginLogin(user.handle), user)).toMatchObject({ status: 0, stderr: '' })
  expect(await pds.countGrants(user.did)).toBe(2)
})

test('with the published document and a secret, the session is encrypted and lasts two weeks', async () => {
  const document = blockOf('json').replace('app.example.com', 'desktop.lab.internal')
  await pds.registerClient(JSON.parse(document))
  const [withSecret] = page.match(/sqliteStores\(db, [^`]*/)!
  await typeIn(
    [/buildAtprotoLoopbackClientMetadata\(\{[^}]*\}\)/, document],
    ['sqliteStores(db)', withSecret.replace('[secret]', `['${crypto.randomUUID()}']`)],
  )
  const user = await loggedIn()
  expect(readFileSync(sessionFile(), 'latin1')).not.toMatch(/refresh_token":|"d":/)

  await pds.setClockOffset(13.9 * DAY_MS)
  const late = start(['whoami'])
  expect(await late.ended).toEqual(user.shown)
  expect(late.sent.findLast(({ isRefresh }) => isRefresh)!.form.client_id).toBe(JSON.parse(document).client_id)
  await pds.setClockOffset(14.1 * DAY_MS)
  expect(await run('whoami')).toEqual(LOG_IN)
})
