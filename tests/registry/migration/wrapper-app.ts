// An app as people write it on the official Node wrapper: its own routes, signed cookie and tables.
import { createHmac, randomUUID } from 'node:crypto'
import type { DatabaseSync } from 'node:sqlite'
import { JoseKey } from '@atproto/jwk-jose'
import { NodeOAuthClient } from '@atproto/oauth-client-node'
import { SCOPE } from '../../support/client-metadata.ts'

const paths = { signIn: '/login', callback: '/api/callback' }

const signatureOf = (text: string) => createHmac('sha256', 'the secret of the old app').update(text).digest('hex')

/** The cookie has no row in the database, so the old app cannot end it. */
export async function readOldCookie(request: Request) {
  const [, id, did, signature] = /(?:^|; )sid=([^.]+)\.([^.]+)\.(\w+)/.exec(request.headers.get('cookie') ?? '') ?? []
  return signature === signatureOf(`${id}.${did}`) ? { id, did } : undefined
}

function table(db: DatabaseSync, name: string, column: string) {
  db.exec(`CREATE TABLE IF NOT EXISTS ${name} (key TEXT PRIMARY KEY, ${column} TEXT NOT NULL)`)
  return {
    async get(key: string) {
      const row = db.prepare(`SELECT ${column} FROM ${name} WHERE key = ?`).get(key)
      return row && JSON.parse(String(row[column]))
    },
    set: async (key: string, value: object) =>
      void db.prepare(`REPLACE INTO ${name} VALUES (?, ?)`).run(key, JSON.stringify(value)),
    del: async (key: string) => void db.prepare(`DELETE FROM ${name} WHERE key = ?`).run(key),
  }
}

export async function wrapperApp(origin: string, db: DatabaseSync, privateKey: string, network: object) {
  const client = new NodeOAuthClient({
    ...network,
    clientMetadata: {
      client_id: `${origin}/client-metadata.json`,
      redirect_uris: [origin + paths.callback],
      jwks_uri: `${origin}/jwks.json`,
      scope: SCOPE,
      grant_types: ['authorization_code', 'refresh_token'],
      token_endpoint_auth_method: 'private_key_jwt',
      token_endpoint_auth_signing_alg: 'ES256',
      dpop_bound_access_tokens: true,
    },
    keyset: [await JoseKey.fromImportable(privateKey, 'key-1')],
    sessionStore: table(db, 'auth_session', 'session'),
    stateStore: table(db, 'auth_state', 'state'),
    requestLock: async (_name, work) => work(),
  })

  async function handle(request: Request): Promise<Response> {
    const { pathname, searchParams } = new URL(request.url)
    if (pathname === paths.signIn) {
      const form = await request.formData()
      return Response.redirect(await client.authorize(String(form.get('handle'))), 303)
    }
    const { session } = await client.callback(searchParams)
    const content = `${randomUUID()}.${session.did}`
    const headers = { location: '/', 'set-cookie': `sid=${content}.${signatureOf(content)}; Path=/; HttpOnly` }
    return new Response(null, { status: 303, headers })
  }
  return { origin, paths, handle, client }
}
