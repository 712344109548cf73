// The official Node wrapper hands the core its own keys, which name neither "alg" nor "use".
import { JoseKey } from '@atproto/jwk-jose'
import { createWebRuntime, memoryStore } from 'atproto-oauth-core/web'
import { expect, test } from 'vitest'
import { GET_SESSION } from '../support/app.ts'
import { useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()

test.each(['ES256', 'ES256K', 'ES384', 'ES512', 'PS256'])(
  'a bare %s key signs in, calls and refreshes',
  async (alg) => {
    const generated = await JoseKey.generate([alg])
    const key = await JoseKey.fromJWK({ ...generated.jwk, alg: undefined, use: undefined, key_ops: undefined })
    expect(key.algorithms[0]).toMatch(/^(ECDH|RSA-OAEP)/)
    const runtimeImplementation = { ...createWebRuntime(), createKey: () => key }
    const { session } = await pds.signedIn({
      runtimeImplementation,
      sessionStore: memoryStore(),
      stateStore: memoryStore(),
    })
    await session.getTokenInfo(true)
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  },
)
