// A network in memory. Its `fetch` records, and never connects.
import { randomInt } from 'node:crypto'
import { afterEach, expect } from 'vitest'
import { type App, createApp } from '../app.ts'
import { DIALECTS, type Dialect } from './dialects.ts'
import { FakeOAuthServer, ISSUER, PDS } from './oauth-server.ts'

export { ISSUER, PDS }
export const HANDLE = 'kim.example.com'
export const PLC = 'https://plc.example.com'
export const RESOLVER = 'https://resolver.example.com'
export const RESOURCE_METADATA = `${PDS}/.well-known/oauth-protected-resource`
export const SERVER_METADATA = `${ISSUER}/.well-known/oauth-authorization-server`

export const newDid = () =>
  `did:plc:${Array.from({ length: 24 }, () => String.fromCharCode(randomInt(97, 123))).join('')}`

export function didDocument(did: string, handle = HANDLE, pds = PDS) {
  return {
    '@context': ['https://www.w3.org/ns/did/v1'],
    id: did,
    alsoKnownAs: [`at://${handle}`],
    service: [{ id: '#atproto_pds', type: 'AtprotoPersonalDataServer', serviceEndpoint: pds }],
  }
}

export function serverMetadata(issuer = ISSUER) {
  return {
    issuer,
    authorization_endpoint: `${issuer}/oauth/authorize`,
    token_endpoint: `${issuer}/oauth/token`,
    pushed_authorization_request_endpoint: `${issuer}/oauth/par`,
    revocation_endpoint: `${issuer}/oauth/revoke`,
    response_types_supported: ['code'],
    code_challenge_methods_supported: ['S256'],
    dpop_signing_alg_values_supported: ['ES256'],
    client_id_metadata_document_supported: true,
    authorization_response_iss_parameter_supported: true,
  }
}

// The client would take a failed check for a network fault, so each is kept and fails the test.
const malformed: unknown[] = []
afterEach(() => {
  expect(malformed.splice(0)).toEqual([])
})

/** One account, `HANDLE`, on `PDS` under `ISSUER`. */
export function fakeNetwork(dialect: keyof typeof DIALECTS = 'reference', changes: Partial<Dialect> = {}) {
  const server = new FakeOAuthServer({ ...DIALECTS[dialect], ...changes })
  const did = newDid()
  const handles = new Map([[HANDLE, did]])
  /** By URL: JSON to serve, or a function that gives the Response. */
  const documents = new Map<string, any>([
    [`${PLC}/${did}`, didDocument(did)],
    [RESOURCE_METADATA, { resource: PDS, authorization_servers: [ISSUER] }],
    [SERVER_METADATA, { ...serverMetadata(), ...(!server.dialect.revocation && { revocation_endpoint: undefined }) }],
  ])

  async function fetch(input: string, init: RequestInit): Promise<Response> {
    const url = new URL(input)
    const document = documents.get(input)
    if (document)
      return typeof document === 'function'
        ? document()
        : Response.json(document, { headers: server.dateOf(url.origin) })
    if (url.origin === RESOLVER) {
      const found = handles.get(url.searchParams.get('handle')!)
      return found ? Response.json({ did: found }) : Response.json({ error: 'InvalidRequest' }, { status: 400 })
    }
    if (!new Headers(init.headers).has('dpop')) return Response.json({ message: 'Not found' }, { status: 404 })
    try {
      return server.handle(url, init)
    } catch (error) {
      malformed.push(error)
      throw error
    }
  }

  const clientOptions = { fetch, handleResolver: RESOLVER, plcDirectoryUrl: PLC }
  function app(options = {}) {
    const created = createApp({ ...clientOptions, ...options })
    server.clientKeys.push(...created.client.jwks.keys)
    return created
  }
  /** Gives the parameters for `callback()`. */
  const begin = async ({ client }: Pick<App, 'client'>, input = HANDLE, options = {}) =>
    server.approve(await client.authorize(input, options), did)
  const signIn = async (target: Pick<App, 'client'>, input = HANDLE) =>
    (await target.client.callback(await begin(target, input))).session

  return {
    server,
    did,
    handles,
    documents,
    clientOptions,
    app,
    begin,
    signIn,
    /** Changes fields of a served document; `undefined` removes one. */
    edit: (url: string, fields: object) => documents.set(url, { ...documents.get(url), ...fields }),
    async signedIn(options = {}) {
      const created = app(options)
      return { ...created, did, session: await signIn(created) }
    },
  }
}
