import type { JwtHeader, Key } from '@atproto/jwk'
import { OAuthError } from '../errors.js'
import { callRuntime, type RuntimeImplementation, randomText, sha256Text } from '../host/runtime.js'

export interface ProofSubject {
  key: Key
  method: string
  url: URL
  accessToken?: string
}

interface Prepared {
  header: JwtHeader
  token?: { text: string; hash: string }
}

const ASYMMETRIC_SIGNATURE = /^([EPR]S\d|Ed)/

// What stays the same from one proof to the next, kept only as long as the key itself.
const prepared = new WeakMap<Key, Prepared>()

/** ES256 first: every atproto server and every runtime has it. */
export function preferEs256(algs: readonly string[]): string[] {
  return algs.includes('ES256') ? ['ES256', ...algs.filter((alg) => alg !== 'ES256')] : [...algs]
}

/** Signs a DPoP proof (RFC 9449 §4.2). `now` is the server's time in milliseconds. */
export function createProof(
  runtime: RuntimeImplementation,
  { key, method, url, accessToken }: ProofSubject,
  nonce: string | undefined,
  now: number,
): Promise<string> {
  return callRuntime('createJwt', async () => {
    const known = prepared.get(key) ?? prepare(key)
    let { token } = known
    if (accessToken !== undefined && token?.text !== accessToken) {
      token = { text: accessToken, hash: await sha256Text(runtime, accessToken) }
      known.token = token
    }
    return key.createJwt(known.header, {
      jti: await randomText(runtime, 18),
      htm: method,
      htu: url.origin + url.pathname,
      iat: Math.floor(now / 1000),
      nonce,
      ath: accessToken === undefined ? undefined : token?.hash,
    })
  })
}

function prepare(key: Key): Prepared {
  // A key that names no "alg" or "use" lists its encryption algorithms first.
  const alg = key.algorithms.find((name) => ASYMMETRIC_SIGNATURE.test(name))
  if (!alg)
    throw new OAuthError(
      'key_invalid',
      'The DPoP key has no asymmetric signing algorithm. Check createKey().',
    )
  // Only these members are public. The header is frozen so that a key may keep its encoding.
  const { kty, crv, x, y, n, e } = key.jwk as Record<string, unknown>
  const jwk = Object.freeze(kty === 'RSA' ? { kty, n, e } : { kty, crv, x, y })
  const entry = { header: Object.freeze({ alg, typ: 'dpop+jwt', jwk }) as JwtHeader }
  prepared.set(key, entry)
  return entry
}
