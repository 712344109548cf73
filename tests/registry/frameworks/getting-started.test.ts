// The README's app and docs/getting-started.md, typed in as the pages show them.
import { readFileSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { busyConnection } from '../../support/busy-connection.ts'
import { PUBLIC_ADDRESS } from '../../support/client-sites.ts'
import { consent } from '../../support/consent.ts'
import { ROOT } from '../../support/npm.ts'
import { freePort, serve as serveHttp } from '../../support/ports.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { type App, createApp, SLOW_MS } from './support/app.ts'
import { createVisitor } from './support/visitor.ts'

const pds = useReferencePds()
const [readme, guide] = ['README.md', 'docs/getting-started.md'].map((page) => readFileSync(join(ROOT, page), 'utf8'))
const commandOf = (start: string) => guide.match(new RegExp(`^${start}.*`, 'm'))![0]
const EXAMPLE_ORIGIN = 'https://app.example.com'
const TSC = 'tsc --noEmit --strict --checkJs --module nodenext --types node'

let app: App
beforeAll(async () => {
  app = await createApp()
  await app.copy('tests/registry/frameworks/fixtures/express')
  await app.install()
}, SLOW_MS)
afterAll(() => app.remove())

/** The edits: free ports, and `clientOptions` in place of the real network. Gives the files' names. */
async function typeIn(
  page: string,
  port: number,
  { clientOptions = pds.clientOptions as object, networkPort = 2599 } = {},
): Promise<string[]> {
  const blocks = [...page.matchAll(/^```js\n\/\/ (\S+)\n([\s\S]*?)^```$/gm)]
  for (const [, name, code] of blocks) {
    const local = name === 'server.js' ? code.replace('createAuth({', `$& ...${JSON.stringify(clientOptions)},`) : code
    await writeFile(
      join(app.folder, name),
      local.replaceAll(/\b300[01]\b/g, `${port}`).replaceAll('2599', `${networkPort}`),
    )
  }
  return blocks.map(([, name]) => name)
}

async function serve(command: string, ready = /Open http/) {
  const server = await app.start(command, ready)
  onTestFinished(() => server.stop('SIGKILL'))
  return server
}

test("the README's app is ten lines, and signs in", { timeout: SLOW_MS }, async () => {
  const [port, user] = [await freePort(), await pds.createAccount()]
  expect(await typeIn(readme, port)).toEqual(['server.js'])
  expect(readFileSync(join(app.folder, 'server.js'), 'utf8').match(/^.+$/gm)!.length).toBeLessThanOrEqual(10)
  await serve('node server.js')
  const visitor = createVisitor(`http://127.0.0.1:${port}`)
  expect((await visitor.get('/')).headers.get('location')).toBe('/oauth/sign-in')
  await visitor.signIn(user)
  expect((await visitor.get('/')).text).toBe(`Hello, ${user.handle}`)
  await expect(app.run('node server.js')).rejects.toThrow('EADDRINUSE')
})

test("the guide's app posts on the test network, across its restart, and passes check", {
  timeout: SLOW_MS,
}, async () => {
  const [port, networkPort] = [await freePort(), await freePort()]
  const [url, networkUrl] = [`http://127.0.0.1:${port}`, `http://127.0.0.1:${networkPort}`]
  await typeIn(guide, port, { clientOptions: {}, networkPort })
  // Without npx in between, which would not pass a signal on.
  const command = `${commandOf('npx atproto-oauth-core network').slice('npx '.length)} --port ${networkPort}`
  await serve('node server.js')
  const visitor = createVisitor(url)
  const begin = () => visitor.post('/oauth/sign-in', { handle: 'kim.test' })
  expect((await begin()).text).toContain('again in a moment')

  for (let run = 0; run < 2; run++) {
    const network = await serve(command, /Ctrl-C/)
    expect((await visitor.post('/post')).headers.get('location')).toBe('/oauth/sign-in')
    await visitor.get(`/oauth/callback?${await consent((await begin()).headers.get('location')!)}`)
    expect((await visitor.get('/')).text).toContain('Hello, kim.test')
    expect((await visitor.post('/post')).text).toBe('Posted.')
    expect(await (await fetch(networkUrl)).text()).toContain('>app.bsky.feed.post</a>')
    await network.stop('SIGINT')
  }
  expect(await app.run(`npx atproto-oauth-core check ${url}`)).toContain('OK: a PDS would accept this public client')
})

/** Runs the guide's `check`. A made-up DNS and a proxy on loopback lead `origin` to the app. */
async function checkDeployed(origin: string, port: number): Promise<string> {
  const proxy = await serveHttp(async (request, response) => {
    const { pathname } = new URL(decodeURIComponent(request.url!.slice(1)))
    const served = await fetch(`http://127.0.0.1:${port}${pathname}`)
    response.writeHead(served.status, { 'content-type': served.headers.get('content-type')! }).end(await served.text())
  })
  onTestFinished(proxy.close)
  const command = commandOf('npx atproto-oauth-core check').slice('npx '.length).replace(EXAMPLE_ORIGIN, origin)
  // The preload records to descriptor 3.
  return app.run(`${command} 3>/dev/null`, {
    NODE_OPTIONS: `--import ${new URL('../../support/cli-preload.mjs', import.meta.url)}`,
    TEST_SURROUNDINGS: JSON.stringify({ routes: { '*': proxy.url }, names: { '*': [PUBLIC_ADDRESS] } }),
  })
}

test('the guide compiles, passes its test, and posts as a confidential client after a restart', {
  timeout: SLOW_MS,
}, async () => {
  const [port, user, origin] = [await freePort(), await pds.createAccount(), 'https://hello.lab.internal']
  const files = await typeIn(guide, port)
  expect(await app.run(`${TSC} ${files.join(' ')}`)).toBe('')
  expect(await app.run('node --test')).toMatch(/pass 1\n.*fail 0/)

  const key = await app.run(commandOf('npx atproto-oauth-core key'))
  const variables = guide.match(/^```ini\n([^`]*)/m)![1]
  await writeFile(join(app.folder, '.env'), variables.replace(EXAMPLE_ORIGIN, origin).replace('<key>', key.trim()))
  const deploy = commandOf('node --env-file')
  const first = await serve(deploy)
  expect(await checkDeployed(origin, port)).toContain('OK: a PDS would accept this confidential client')
  const visitor = createVisitor(`http://127.0.0.1:${port}`, origin)
  const metadata = JSON.parse((await visitor.get('/oauth-client-metadata.json')).text)
  expect(metadata.token_endpoint_auth_method).toBe('private_key_jwt')
  await pds.registerClient(metadata)
  await visitor.signIn(user)

  await busyConnection(port)
  await first.stop('SIGTERM')
  await serve(deploy)
  await expect(app.run(deploy)).rejects.toThrow('EADDRINUSE')
  await pds.setDirectoryRunning(false)
  expect((await visitor.get('/')).text).toContain(`Hello, ${user.did}`)
  await pds.setDirectoryRunning(true)
  expect((await visitor.get('/')).text).toContain(`Hello, ${user.handle}`)
  expect((await visitor.post('/post', {}, 'https://other.lab.internal')).status).toBe(403)
  expect((await visitor.post('/post')).text).toBe('Posted.')

  await pds.revokeSessions(user.did)
  expect((await visitor.post('/post')).headers.get('location')).toBe('/oauth/sign-in')
})
