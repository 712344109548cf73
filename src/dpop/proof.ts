import type { JwtHeader, Key } from '@atproto/jwk'
import { OAuthError } from '../errors.js'
import { callRuntime, type RuntimeImplementation, randomText, sha256Text } from '../host/runtime.js'
import type { Awaitable } from '../util/key-value.js'

export interface ProofSubject {
  key: Key
  method: string
  url: URL
  accessToken?: string
  /** What the key's authorization server lists. Asked only if the key leaves a choice. */
  listedAlgs(): Awaitable<readonly string[] | undefined>
}

interface Prepared {
  /** One for each algorithm that the key can sign with. */
  headers: [JwtHeader, ...JwtHeader[]]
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
  { key, method, url, accessToken, listedAlgs }: ProofSubject,
  nonce: string | undefined,
  now: number,
): Promise<string> {
  return callRuntime('createJwt', async () => {
    const known = prepared.get(key) ?? prepare(key)
    const { headers } = known
    const header = headers.length > 1 ? chooseHeader(headers, await listedAlgs()) : headers[0]
    let { token } = known
    if (accessToken !== undefined && token?.text !== accessToken) {
      token = { text: accessToken, hash: await sha256Text(runtime, accessToken) }
      known.token = token
    }
    return key.createJwt(header, {
      jti: await randomText(runtime, 18),
      htm: method,
      htu: url.origin + url.pathname,
      iat: Math.floor(now / 1000),
      nonce,
      ath: accessToken === undefined ? undefined : token?.hash,
    })
  })
}

/** An RSA key that names no "alg" has six. If none is listed, the first is worth a try. */
function chooseHeader(headers: Prepared['headers'], listed: readonly string[] = []): JwtHeader {
  return headers.find(({ alg }) => listed.includes(alg)) ?? headers[0]
}

function prepare(key: Key): Prepared {
  // A key that names no "alg" or "use" lists encryption algorithms too.
  const algs = key.algorithms.filter((alg) => ASYMMETRIC_SIGNATURE.test(alg))
  const [first, ...others] = algs.map((alg) => proofHeader(key, alg))
  if (!first) {
    const message = 'The DPoP key has no asymmetric signing algorithm. Check createKey().'
    throw new OAuthError('key_invalid', message)
  }
  const entry: Prepared = { headers: [first, ...others] }
  prepared.set(key, entry)
  return entry
}

/** Frozen, so that a key may keep its encoding. */
function proofHeader(key: Key, alg: string): JwtHeader {
  // Only these members are public.
  const { kty, crv, x, y, n, e } = key.jwk as Record<string, unknown>
  const jwk = Object.freeze(kty === 'RSA' ? { kty, n, e } : { kty, crv, x, y })
  return Object.freeze({ alg, typ: 'dpop+jwt', jwk }) as JwtHeader
}
