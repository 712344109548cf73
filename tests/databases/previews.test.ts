// The first block of docs/guides/production.md, as typed, on PostgreSQL. A deployed client needs a public address for its
// metadata, so the servers are those of `/testing`.

import { createTestNetwork } from 'atproto-oauth-core/testing'
import { WebKey } from 'atproto-oauth-core/web'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { GET_SESSION } from '../support/app.ts'
import { runExample } from '../support/manual-examples.ts'
import { type PostgresServer, sql, startPostgres } from '../support/postgres-server.ts'
import { SECRET } from './helpers.ts'

let postgres: PostgresServer
beforeAll(async () => {
  postgres = await startPostgres()
})
afterAll(() => postgres.close())

test('production and two previews share a database, and each keeps its own encrypted session of one account', async () => {
  const network = createTestNetwork()
  const kim = await network.createAccount()
  const CLIENT_KEY = JSON.stringify((await WebKey.generate()).privateJwk)
  const production = {
    PUBLIC_URL: 'https://app.example.com',
    DATABASE_URL: postgres.url,
    CLIENT_KEY,
    STORE_SECRET: SECRET,
  }

  async function deployAndSignIn(PREVIEW_HOST?: string) {
    const given = { process: { env: { ...production, PREVIEW_HOST } }, network }
    const onTestNetwork = (code: string) => code.replace('createAuth({', '$& ...network.clientOptions,')
    const { auth, pool } = await runExample('guides/production.md', 'PREVIEW_HOST', given, onTestNetwork)
    onTestFinished(() => pool.end())
    return { auth, cookie: await network.signInCookie(auth, kim) }
  }

  const apps = [
    await deployAndSignIn(),
    await deployAndSignIn('pr-1.example.com'),
    await deployAndSignIn('pr-2.example.com'),
  ]
  expect(apps.map(({ auth }) => auth.origin)).toEqual([
    'https://app.example.com',
    'https://pr-1.example.com',
    'https://pr-2.example.com',
  ])

  network.expireTokens(kim)
  for (const { auth, cookie } of apps) {
    const session = await auth.getSession({ cookie })
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  }

  const rows = await sql(postgres.url, 'SELECT * FROM atproto_oauth_sessions')
  expect(rows).toHaveLength(3)
  expect(JSON.stringify(rows)).not.toContain('refresh_token')
})
