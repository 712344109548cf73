// examples/worker on workerd, configured from its wrangler.json.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { useReferencePds } from '../support/reference-pds.ts'
import { ROOT } from './support/bundle.ts'
import { newPrivateKey } from './support/stage.ts'
import { createVisitor } from './support/visitor.ts'
import { startWorker } from './support/workerd.ts'

const pds = useReferencePds()
const ORIGIN = 'https://worker.lab.internal'
const LIFETIME_MS = 1000
const wrangler = JSON.parse(readFileSync(join(ROOT, 'examples/worker/wrangler.json'), 'utf8'))

async function startExample() {
  const [{ name, class_name }] = wrangler.durable_objects.bindings
  const url = await startWorker(join('examples/worker', wrangler.main), {
    compatibilityDate: wrangler.compatibility_date,
    durableObjects: { [name]: { className: class_name, useSQLite: true } },
    bindings: {
      PUBLIC_URL: ORIGIN,
      PRIVATE_KEY: newPrivateKey(),
      HANDLE_RESOLVER: pds.pdsUrl,
      PLC_DIRECTORY_URL: pds.plcUrl,
      ALLOW_HTTP: 'true',
    },
  })
  await pds.registerClient(await (await fetch(`${url}/client-metadata.json`)).json())
  return { newVisitor: () => createVisitor(url, ORIGIN), user: await pds.createAccount() }
}

test('a visitor signs in, makes many requests across an expiry, and signs out', async () => {
  const { newVisitor, user } = await startExample()
  const visitor = newVisitor()
  expect((await visitor.get('/')).text).toContain('action="/sign-in"')
  expect((await visitor.get('/me')).status).toBe(401)
  const callback = await visitor.begin(user)
  await pds.setAccessTokenLifetime(LIFETIME_MS)
  expect((await visitor.get(callback)).status).toBe(303)
  await pds.setAccessTokenLifetime(3_600_000)
  await sleep(LIFETIME_MS)

  const answers = await Promise.all(Array.from({ length: 10 }, () => visitor.get('/me')))
  expect(answers.map(({ text }) => JSON.parse(text))).toEqual(Array(10).fill({ did: user.did, handle: user.handle }))

  expect((await visitor.post('/sign-out', {}, 'https://other.lab.internal')).status).toBe(403)
  expect(await pds.countGrants(user.did)).toBe(1)
  await visitor.post('/sign-out')
  expect(await pds.countGrants(user.did)).toBe(0)
  expect((await visitor.get('/me')).status).toBe(401)
})

test('another browser cannot finish a sign-in, and errors come as codes', async () => {
  const { newVisitor, user } = await startExample()
  const [owner, other] = [newVisitor(), newVisitor()]
  await other.post('/sign-in', { handle: user.handle })
  expect((await other.get(await owner.begin(user))).status).toBe(403)
  expect((await other.get('/me')).status).toBe(401)

  expect(await owner.post('/sign-in', { handle: 'not a handle' })).toMatchObject({
    status: 400,
    text: '{"error":"input_invalid"}',
  })
  await owner.signIn(user)
  await pds.revokeSessions(user.did)
  expect(await owner.get('/me')).toMatchObject({ status: 401, text: '{"error":"grant_invalid"}' })
})

test('its lock admits one holder at a time, and passes on results and failures', async () => {
  const url = await startWorker('tests/platforms/fixtures/cell-lock-worker.js', {
    compatibilityDate: wrangler.compatibility_date,
    durableObjects: { CELLS: { className: 'Cell', useSQLite: true } },
  })
  const count = async (path: string) => (await fetch(url + path)).text()
  expect(await count('/fail')).toBe('injected fault')
  const counts = await Promise.all(Array.from({ length: 9 }, () => count('/')))
  expect(counts.sort().join('')).toBe('123456789')
})
