// The parts of `/testing`, with every document and grant open to change. Its `fetch` never connects.
import { afterEach, expect } from 'vitest'
import { ISSUER, PDS, PLC, RESOLVER } from '../../../src/kits/testing/addresses.ts'
import * as kit from '../../../src/kits/testing/directory.ts'
import { Transport } from '../../../src/kits/testing/transport.ts'
import { type App, createApp } from '../app.ts'
import { DIALECTS, type Dialect } from './dialects.ts'
import { clientBugs, FakeOAuthServer } from './oauth-server.ts'

export { ISSUER, PDS, PLC, RESOLVER }
export const { newDid, serverMetadata } = kit
export const RESOURCE_METADATA = PDS + kit.RESOURCE_METADATA_PATH
export const SERVER_METADATA = ISSUER + kit.SERVER_METADATA_PATH
export const HANDLE = 'kim.example.com'

export const didDocument = (did: string, handle = HANDLE, pds = PDS): any => kit.didDocument(did, handle, pds)

// The client may well recover from such a refusal, so each is kept and fails the test.
afterEach(() => {
  expect(clientBugs.splice(0)).toEqual([])
})

/** One account, `HANDLE`, on `PDS` under `ISSUER`. */
export function fakeNetwork(dialect: keyof typeof DIALECTS = 'reference', changes: Partial<Dialect> = {}) {
  const server = new FakeOAuthServer({ ...DIALECTS[dialect], ...changes })
  const directory = new kit.Directory(server.dialect)
  const { did } = directory.add(HANDLE)
  const { handles } = directory
  /** By URL: JSON to serve, or a function that gives the Response. */
  const documents: Map<string, any> = directory.documents

  function serve(request: Request) {
    const found = directory.answer(new URL(request.url))
    if (found || request.headers.has('dpop')) return found ?? server.handle(request)
    return Response.json({ message: 'Not found' }, { status: 404 })
  }
  // Every origin exists, and serves as a PDS.
  class OpenTransport extends Transport {
    date = (origin: string) => (server.dialect.showsDate ? super.date(origin) : undefined)
    route = async (request: Request) => serve(request)
  }
  const transport = new OpenTransport(server, serve)
  async function fetch(input: string | URL | Request, init?: RequestInit): Promise<Response> {
    const document = documents.get(String(input))
    return typeof document === 'function' ? document() : transport.fetch(input, init)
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
