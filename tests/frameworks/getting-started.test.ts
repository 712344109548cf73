// The README's app and docs/getting-started.md, typed in as the pages show them.
import { readFileSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { ROOT } from '../package/npm.ts'
import { busyConnection } from '../support/busy-connection.ts'
import { freePort } from '../support/ports.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { type App, createApp, SLOW_MS } from './support/app.ts'
import { createVisitor } from './support/visitor.ts'

const pds = useReferencePds()
const [readme, guide] = ['README.md', 'docs/getting-started.md'].map((page) => readFileSync(join(ROOT, page), 'utf8'))
const commandOf = (start: string) => guide.match(new RegExp(`^${start}.*`, 'm'))![0]
const TSC = 'tsc --noEmit --strict --checkJs --module nodenext --types node'

let app: App
beforeAll(async () => {
  app = await createApp()
  await app.copy('tests/frameworks/fixtures/express')
  await app.install()
}, SLOW_MS)
afterAll(() => app.remove())

/** The two edits: a free port, and the local network for a server. Gives the files' names. */
async function typeIn(page: string, port: number): Promise<string[]> {
  const blocks = [...page.matchAll(/^```js\n\/\/ (\S+)\n([\s\S]*?)^```$/gm)]
  for (const [, name, code] of blocks) {
    const local =
      name === 'server.js' ? code.replace('createAuth({', `$& ...${JSON.stringify(pds.clientOptions)},`) : code
    await writeFile(join(app.folder, name), local.replaceAll(/\b300[01]\b/g, `${port}`))
  }
  return blocks.map(([, name]) => name)
}

async function serve(command: string) {
  const server = await app.start(command, /Open http/)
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

test('the guide compiles, passes its test, and posts as a confidential client after a restart', {
  timeout: SLOW_MS,
}, async () => {
  const [port, user, origin] = [await freePort(), await pds.createAccount(), 'https://hello.lab.internal']
  const files = await typeIn(guide, port)
  expect(await app.run(`${TSC} ${files.join(' ')}`)).toBe('')
  expect(await app.run('node --test')).toMatch(/pass 1\n.*fail 0/)

  await app.run(commandOf('openssl'))
  const deploy = `env ${commandOf('PUBLIC_URL').replace('https://app.example.com', origin)}`
  const first = await serve(deploy)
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
