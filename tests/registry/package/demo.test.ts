import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { runExample } from '../../../demo/terminal.ts'
import { ROOT, run } from '../../support/npm.ts'
import { freePort } from '../../support/ports.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { createVisitor } from '../frameworks/support/visitor.ts'

test('npm start signs in, posts, refreshes and signs out on a PDS of its own', async () => {
  const steps =
    /Signed in as \S+ \((did:plc:\w+)\)\nPosted at:\/\/\1\/app\.bsky\.feed\.post\/\w+\nRefreshed.*\nSigned out$/
  expect(await run(ROOT, 'npm', 'start')).toMatch(steps)
})

/** Runs a script of the root until it prints `ready`, and gives that pattern's groups. */
async function startScript(script: string, ready: RegExp, env: object) {
  // A process group of its own, to which a terminal would send Ctrl-C.
  const demo = spawn('npm', ['--prefix', ROOT, 'run', script], { env: { ...process.env, ...env }, detached: true })
  const closed = once(demo, 'close')
  let interrupted: Promise<unknown> | undefined
  const interrupt = () =>
    (interrupted ??= demo.exitCode === null && process.kill(-demo.pid!, 'SIGINT') ? closed : undefined)
  onTestFinished(interrupt)

  const printed = await new Promise<string[]>((resolve, reject) => {
    let output = ''
    const read = (chunk: Buffer) => {
      output += chunk
      const match = output.match(ready)
      if (match) resolve(match.slice(1))
    }
    for (const stream of [demo.stdout, demo.stderr]) stream.on('data', read)
    closed.then(() => reject(new Error(output)))
  })
  return { printed, interrupt }
}

test('npm run demo:spa installs the example, and serves it beside a network that has its accounts', async () => {
  const env = { NETWORK_PORT: await freePort(), NO_COLOR: '1', NODE_ENV: undefined }
  const { printed, interrupt } = await startScript('demo:spa', /running at (\S+)\. [\s\S]*Local: +(\S+)\n/, env)
  const [network, url] = printed
  expect(await (await fetch(`${url}src/auth.ts`)).text()).toContain('dist/browser.js')
  expect((await fetch(`${network}/xrpc/com.atproto.identity.resolveHandle?handle=kim.test`)).status).toBe(200)
  await interrupt()
  await expect.poll(() => fetch(network).catch(() => 'closed'), { timeout: 30_000 }).toBe('closed')
}, 300_000)

test('npm run demo prints a URL and an account that signs in there, and Ctrl-C leaves nothing', async () => {
  const TMPDIR = await mkdtemp(join(tmpdir(), 'oauth-demo-'))
  onTestFinished(() => rm(TMPDIR, { recursive: true, force: true }))
  const { printed, interrupt } = await startScript('demo', /Open +(\S+)\s+Handle +(\S+)\s+Password +(\S+)\n/, {
    TMPDIR,
  })
  const [url, handle, password] = printed
  const { headers } = await createVisitor(url).post('/oauth/sign-in', { prompt: 'create' })
  expect(headers.get('location')).toMatch(/^http:\/\/localhost:\d+\/oauth\/authorize/)
  const visitor = createVisitor(url)
  await visitor.signIn({ handle, password })
  expect((await visitor.get('/')).text).toContain(`<strong>${handle}</strong>`)

  await interrupt()
  const leftovers = () => readdirSync(TMPDIR).filter((name) => /^(oauth-app|local-pds)-/.test(name))
  await expect.poll(leftovers, { timeout: 30_000 }).toEqual([])
  await expect.poll(() => fetch(url).catch(() => 'closed'), { timeout: 30_000 }).toBe('closed')
}, 500_000)

describe('npm start -- <handle>', () => {
  const network = useReferencePds()
  const start = (person, ...args: string[]) =>
    runExample(['npm', '--prefix', ROOT, 'start', '--silent', '--', ...args], { network, person })

  test('shows who signed in, posts nothing and leaves no grant', async () => {
    const person = await network.createAccount()
    const { status, lines, errors } = await start(person, person.handle)
    expect({ status, errors }).toEqual({ status: 0, errors: '' })
    expect(lines.slice(2)).toEqual([`Signed in as ${person.handle} (${person.did})`, 'Signed out'])

    const asked = new URL(new URL(lines[1]).searchParams.get('client_id')!).searchParams
    expect(asked.get('redirect_uri')).toMatch(/^http:\/\/127\.0\.0\.1:\d+\//)
    expect(asked.get('scope') ?? 'atproto').toBe('atproto')
    const repo = await fetch(`${network.pdsUrl}/xrpc/com.atproto.repo.describeRepo?repo=${person.did}`)
    expect((await repo.json()).collections).toEqual([])
    expect(await network.countGrants(person.did)).toBe(0)
  })

  test.each([
    [['nobody.test'], /^Could not sign in \(handle_not_found\): .*nobody\.test.*\n$/],
    [['nobody'], /^Could not sign in \(input_invalid\): .*full handle.*\n$/],
    [['nobody.test', '--post'], /^Usage: npm start.*\n$/],
  ])('%j gets one line that says what is wrong', async (args, message) => {
    expect(await start(undefined, ...args)).toEqual({ status: 1, lines: [], errors: expect.stringMatching(message) })
  })

  test('refused consent gets one line that says so', async () => {
    const person = { ...(await network.createAccount()), deny: true }
    const { status, errors } = await start(person, person.handle)
    expect(errors).toMatch(/^Could not sign in \(authorization_denied\): .*access_denied.*\n$/)
    expect(status).toBe(1)
  })
})
