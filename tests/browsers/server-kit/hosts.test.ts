// createAuth() on each runtime and each of our databases, against the reference PDS.

import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { postgresStores } from 'atproto-oauth-core/postgres'
import { redisStores } from 'atproto-oauth-core/redis'
import { createAuth } from 'atproto-oauth-core/server'
import { sqliteStores } from 'atproto-oauth-core/sqlite'
import pg from 'pg'
import { createClient } from 'redis'
import { describe, expect, onTestFinished, test } from 'vitest'
import { startServerProcess } from '../../../demo/server-process.ts'
import { nodePath } from '../../../scripts/node.mjs'
import { failureOf } from '../../support/app.ts'
import { installed } from '../../support/installed.ts'
import { freePort } from '../../support/ports.ts'
import { startPostgres } from '../../support/postgres-server.ts'
import { startRedis } from '../../support/redis-server.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { run } from '../../support/run.ts'
import { visit } from '../../support/visitor.ts'

const pds = useReferencePds()
const here = (path: string) => join(import.meta.dirname, path)
const env = { ...process.env, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' }
const visitAt = (port: number) =>
  visit({ origin: `http://127.0.0.1:${port}`, handle: (request) => fetch(request, { redirect: 'manual' }) })

describe.each([
  ['Node 20', nodePath(20), []],
  ['Node 22', nodePath(22), []],
  ['Bun', installed('.bin/bun'), ['--no-install']],
  ['Deno', installed('.bin/deno'), ['run', '--no-lock', '--cached-only', '--allow-net=localhost,127.0.0.1']],
])('%s', (_name, command, flags) => {
  test('signs in and out', async () => {
    const [port, user] = [await freePort(), await pds.createAccount()]
    const args = [...flags, here('support/app.js'), String(port), JSON.stringify(pds.clientOptions)]
    const server = await startServerProcess(command, args, { env, ready: /Ready/, exitSignal: 'SIGKILL' })
    onTestFinished(() => server.stop('SIGKILL'))
    const visitor = visitAt(port)
    await visitor.signIn(user)
    const copy = visitor.copy()
    expect((await visitor.get('/who')).text).toBe(user.did)
    await visitor.signOut()
    expect([(await copy.get('/who')).text, await pds.countGrants(user.did)]).toEqual(['nobody', 0])
  })

  test('resolves handles though one half hangs, and refuses a name that leads to a private address', async () => {
    expect(JSON.parse(await run(command, [...flags, here('support/recorded-network.js')], { env }))).toEqual({
      resolved: [`did:plc:${'a'.repeat(24)}`, `did:plc:${'b'.repeat(24)}`],
      codes: ['address_refused', 'network_failed'],
      reached: ['public.example.com'],
    })
  })
})

test('the first example of docs/reference/server.md signs in, and outlasts a restart', async () => {
  const [port, user] = [await freePort(), await pds.createAccount()]
  const folder = mkdtempSync(join(tmpdir(), 'server-kit-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  // Only the port, the file and the network differ from the page.
  const [, example] = readFileSync(here('../../../docs/reference/server.md'), 'utf8').match(/```ts\n(.*?)```/s)!
  const code = example
    .replaceAll('3000', String(port))
    .replace("'auth.db'", JSON.stringify(join(folder, 'auth.db')))
    .replace('createAuth({', `createAuth({ ...${JSON.stringify(pds.clientOptions)},`)
  const args = ['--input-type=module', '--eval', `${code}.on('listening', () => console.log('Ready'))`]
  const start = () =>
    startServerProcess(process.execPath, args, { cwd: here('.'), ready: /Ready/, exitSignal: 'SIGKILL' })
  let server = await start()
  onTestFinished(() => server.stop('SIGKILL'))
  const visitor = visitAt(port)
  expect((await visitor.get('/')).location).toBe('/oauth/sign-in')
  await visitor.signIn(user)
  await server.stop('SIGKILL')
  server = await start()
  expect((await visitor.get('/')).text).toBe(`Hello, ${user.handle}`)
})

const ignore = () => {}
const DATABASES = {
  async SQLite() {
    const folder = mkdtempSync(join(tmpdir(), 'server-kit-'))
    onTestFinished(() => rmSync(folder, { recursive: true }))
    const connections: DatabaseSync[] = []
    function connect() {
      connections.unshift(new DatabaseSync(join(folder, 'auth.db')))
      return sqliteStores(connections[0])
    }
    return { connect, stop: () => connections.map((db) => db.close()) }
  },
  async PostgreSQL() {
    const server = await startPostgres()
    onTestFinished(server.close)
    function connect() {
      const pool = new pg.Pool({ connectionString: server.url }).on('error', ignore)
      onTestFinished(() => pool.end())
      return postgresStores(pool)
    }
    return { connect, stop: server.crash }
  },
  async Redis() {
    const server = await startRedis()
    onTestFinished(server.close)
    async function connect() {
      const client = await createClient({ url: server.url, disableOfflineQueue: true }).on('error', ignore).connect()
      onTestFinished(() => client.destroy())
      return redisStores(client, { secrets: ['a secret of at least thirty-two characters'] })
    }
    return { connect, stop: server.crash }
  },
}

test.each(Object.keys(DATABASES))(
  'instances share their logins on %s, and its outage signs nobody out',
  async (name) => {
    const [{ connect, stop }, user] = [await DATABASES[name](), await pds.createAccount()]
    const instance = () => createAuth({ origin: 'http://127.0.0.1:3000', stores: connect(), ...pds.clientOptions })
    const [one, two] = [instance(), instance()]
    const [phone, laptop, tablet] = [visit(one), visit(two), visit(two)]
    const callbacks = await Promise.all([phone.begin(user), laptop.begin(user), tablet.begin(user)])
    await Promise.all([phone.on(two).get(callbacks[0]), laptop.on(one).get(callbacks[1])])
    expect([await phone.did(), await laptop.did()]).toEqual([user.did, user.did])

    const copies = [phone.copy(), laptop.copy()]
    await Promise.all([phone.signOut(), laptop.signOut(), tablet.get(callbacks[2])])
    const dids = await Promise.all([...copies, tablet.on(instance())].map((visitor) => visitor.did()))
    expect([...dids, await pds.countGrants(user.did)]).toEqual([undefined, undefined, user.did, 1])

    await stop()
    expect((await failureOf(tablet.session())).retryable).toBe(true)
  },
)
