// The reference PDS takes every algorithm. Here its metadata lists fewer, and it checks the signatures.
import { JoseKey } from '@atproto/jwk-jose'
import { createWebRuntime, memoryStore, WebKey } from 'atproto-oauth-core/web'
import { decodeProtectedHeader } from 'jose'
import { expect, test } from 'vitest'
import { type App, GET_SESSION } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()

function serverThatLists(fields: object) {
  return async (url: string, init: RequestInit) => {
    const response = await fetch(url, init)
    if (!url.endsWith('/oauth-authorization-server')) return response
    return Response.json({ ...(await response.json()), ...fields })
  }
}

/** For each kind of request, the algorithms of its proofs or of its assertions. */
function algorithmsSent({ sent }: Pick<App, 'sent'>, part: 'proof' | 'assertion') {
  const found = sent.flatMap(({ kind, headers, form }) => {
    const jwt = part === 'proof' ? headers.get('dpop') : form.get('client_assertion')
    return jwt ? [`${kind} ${decodeProtectedHeader(jwt).alg}`] : []
  })
  return [...new Set(found)]
}

test.each(['RS256', 'PS384'])('an RSA key signs proofs with %s, if that alone is listed', async (alg) => {
  const options = {
    fetch: serverThatLists({ dpop_signing_alg_values_supported: [alg] }),
    // As the official Node wrapper makes keys: they name no algorithm.
    runtimeImplementation: { ...createWebRuntime(), createKey: (algs: string[]) => JoseKey.generate(algs) },
    sessionStore: memoryStore(),
    stateStore: memoryStore(),
  }
  const first = await pds.signedIn(options)
  expect(algorithmsSent(first, 'proof')).toEqual([`par ${alg}`, `code ${alg}`])

  // After a restart the key is read from the store, and its first proof is for the PDS.
  const stored = await options.sessionStore.get(first.did)
  const sessionStore = memoryStore()
  await sessionStore.set(first.did, { ...stored, dpopKey: await JoseKey.fromJWK(stored.dpopKey.jwk) })
  const restarted = pds.app({ ...options, sessionStore })
  const session = await restarted.client.restore(first.did)
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  await session.getTokenInfo(true)
  await session.signOut()
  expect(algorithmsSent(restarted, 'proof')).toEqual([`xrpc ${alg}`, `refresh ${alg}`, `revoke ${alg}`])
})

const keyset = [await JoseKey.generate(['RS256'], 'rsa'), await WebKey.generate()]

test.each([
  [['RS256'], 'RS256'],
  [['RS256', 'ES256'], 'ES256'],
  [['ES384'], 'ES256'],
  [undefined, 'ES256'],
])('with an RSA and a P-256 key, a server that lists %j gets %s assertions', async (listed, alg) => {
  const app = await pds.signedIn({
    fetch: serverThatLists({ token_endpoint_auth_signing_alg_values_supported: listed }),
    clientMetadata: hostedMetadata('two-keys'),
    keyset,
  })
  await app.session.getTokenInfo(true)
  await app.session.signOut()
  expect(algorithmsSent(app, 'assertion')).toEqual(['par', 'code', 'refresh', 'revoke'].map((kind) => `${kind} ${alg}`))
})
