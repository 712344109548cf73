// examples/server as a process of its own, reached as its HTTPS proxy would reach it.
import { afterAll, beforeAll, expect, test } from 'vitest'
import { freePort } from '../support/ports.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { type ServerProcess, startServerProcess } from '../support/server-process.ts'
import { ROOT } from './support/bundle.ts'
import { newPrivateKey } from './support/stage.ts'
import { createVisitor } from './support/visitor.ts'

const pds = useReferencePds()
const ORIGIN = 'https://server.lab.internal'

let server: ServerProcess
let url: string
let metadata: any
const newVisitor = () => createVisitor(url, ORIGIN)

beforeAll(async () => {
  const port = await freePort()
  url = `http://127.0.0.1:${port}`
  const env = {
    PORT: String(port),
    PUBLIC_URL: ORIGIN,
    PRIVATE_KEY: newPrivateKey(),
    HANDLE_RESOLVER: pds.pdsUrl,
    PLC_DIRECTORY_URL: pds.plcUrl,
    ALLOW_HTTP: 'true',
  }
  const options = { cwd: ROOT, env, ready: /Listening/, exitSignal: 'SIGTERM' } as const
  server = await startServerProcess(process.execPath, ['examples/server/main.ts'], options)
  metadata = await (await fetch(`${url}/client-metadata.json`)).json()
  await pds.registerClient(metadata)
})
afterAll(() => server?.stop('SIGTERM'))

test('it is a confidential client, and publishes no private key', () => {
  expect(metadata.token_endpoint_auth_method).toBe('private_key_jwt')
  expect(metadata.jwks.keys.map((key) => [key.crv, key.d])).toEqual([['P-256', undefined]])
})

test('a visitor signs in, is known by a cookie, and signs out for good', async () => {
  const [visitor, user] = [newVisitor(), await pds.createAccount()]
  expect((await visitor.get('/')).text).toContain('action="/sign-in"')
  const { headers } = await visitor.signIn(user)
  expect(headers.getSetCookie().at(-1)).toMatch(/^__Host-login=.*; Secure; HttpOnly; SameSite=Lax$/)
  expect((await visitor.get('/')).text).toContain(`Signed in as ${user.handle}`)
  expect((await newVisitor().get('/')).text).not.toContain('Signed in')

  const oldLogin = visitor.cookies.get('__Host-login')!
  await visitor.post('/sign-out')
  expect(await pds.countGrants(user.did)).toBe(0)
  await newVisitor().signIn(user)
  visitor.cookies.set('__Host-login', oldLogin)
  expect((await visitor.get('/')).text).toContain('action="/sign-in"')
})

test('only the browser that began a sign-in finishes it', async () => {
  const [owner, other, user] = [newVisitor(), newVisitor(), await pds.createAccount()]
  const callback = await owner.begin(user)
  expect((await other.get(callback)).status).toBe(403)
  expect((await owner.get(callback)).status).toBe(303)

  await other.post('/sign-in', { handle: user.handle })
  expect((await other.get(await owner.begin(user))).status).toBe(403)
  expect((await other.get('/')).text).not.toContain('Signed in')
})

test('a form from another site is refused', async () => {
  const [visitor, user] = [newVisitor(), await pds.createAccount()]
  await visitor.signIn(user)
  expect((await visitor.post('/sign-out', {}, 'https://other.lab.internal')).status).toBe(403)
  expect(await pds.countGrants(user.did)).toBe(1)
})

test('text from outside is escaped', async () => {
  const [visitor, user] = [newVisitor(), await pds.createAccount()]
  const callback = `${await visitor.begin(user)}&error=denied&error_description=<b>bold</b>`
  const { status, text } = await visitor.get(callback)
  expect(status).toBe(400)
  expect(text).toContain('&#60;b&#62;bold')
  expect(text).not.toContain('<b>')
})

test('a mistyped handle and a withdrawn grant both lead back to the form', async () => {
  const [visitor, user] = [newVisitor(), await pds.createAccount()]
  const backToForm = { status: 400, text: expect.stringContaining('action="/sign-in"') }
  expect(await visitor.post('/sign-in', { handle: 'not a handle' })).toMatchObject(backToForm)
  await visitor.signIn(user)
  await pds.revokeSessions(user.did)
  expect(await visitor.get('/')).toMatchObject(backToForm)
})
