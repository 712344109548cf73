import {
  type Jwk,
  type JwtHeader,
  type JwtPayload,
  Key,
  type SignedJwt,
  type VerifyOptions,
  type VerifyResult,
} from '@atproto/jwk'
import type { JWK, JWTVerifyOptions } from 'jose'
import { base64url, base64urlText, isObject, utf8 } from '../util/encoding.js'
import { ignore } from '../util/waiting.js'
import { hostSigner } from './host-crypto.js'
import { keyError, normalize } from './jwk.js'
import {
  importPublicHalf,
  jwkSigner,
  P256,
  type Signer,
  signsFor,
  webCryptoSigner,
} from './signers.js'

/** The second argument of `WebKey.generate()`. */
export interface GenerateOptions {
  /** The key's name in a keyset. Default: its thumbprint (RFC 7638). */
  kid?: string
  /**
   * `false` keeps the private half out of reach of scripts; store `keyPair` in IndexedDB.
   * Default `true`.
   */
  extractable?: boolean
}

type Generated = Awaited<ReturnType<typeof crypto.subtle.generateKey>>
/** The host's `CryptoKeyPair`, which Node's types have under no global name. */
type KeyPair = Extract<Generated, { privateKey: unknown }>

const DAMAGED = 'The JWK is damaged: its "d" is not the private half of its "x" and "y".'

/**
 * A private ES256 key on WebCrypto. It also signs with the secp256k1 keys that
 * `@atproto/oauth-client-node` stores. Its `kid` is the one that you pass, else the JWK's, else its
 * thumbprint (RFC 7638). `publicJwk` is the half to publish. What cannot be imported gives
 * `key_invalid`.
 *
 * @example
 * ```ts
 * // `npx atproto-oauth-core key` prints a value for the variable.
 * const keyset = [await WebKey.fromImportable(process.env.CLIENT_KEY)]
 * ```
 */
export class WebKey extends Key {
  readonly #sign: Signer
  readonly #keyPair: KeyPair | undefined
  #lastHeader: JwtHeader | undefined
  #lastEncoded = ''

  private constructor(jwk: Jwk, sign: Signer, keyPair?: KeyPair) {
    super(jwk)
    this.#sign = sign
    this.#keyPair = keyPair
  }

  /** Makes a new ES256 key. It rejects with `key_invalid` unless `algs` has `ES256`. */
  static async generate(
    algs: readonly string[] = ['ES256'],
    options: GenerateOptions = {},
  ): Promise<WebKey> {
    if (!algs.includes('ES256')) {
      throw keyError('WebKey makes ES256 keys only, and ES256 was not offered.')
    }
    const { kid, extractable = true } = options
    const pair = await crypto.subtle.generateKey(P256, extractable, ['sign', 'verify'])
    return WebKey.fromKeyPair(pair, kid)
  }

  /** Wraps a `CryptoKeyPair` on P-256, also one whose private half is not extractable. */
  static async fromKeyPair(keyPair: KeyPair, kid?: string): Promise<WebKey> {
    const { privateKey, publicKey } = keyPair ?? {}
    if (!privateKey?.algorithm || !publicKey) throw keyError('fromKeyPair() takes a CryptoKeyPair.')
    const exportable = privateKey.extractable ? privateKey : publicKey
    const jwk = (await crypto.subtle.exportKey('jwk', exportable)) as JWK
    // A non-extractable key never leaves WebCrypto.
    const sign = privateKey.extractable ? hostSigner(jwk) : undefined
    return new WebKey(await normalize(jwk, kid), sign ?? webCryptoSigner(privateKey), keyPair)
  }

  /**
   * Imports one private key, and checks that its halves match.
   *
   * @param input - A JWK, a PEM (PKCS#8 or `EC PRIVATE KEY`) or multibase (`z42…`), as text, a
   * file's bytes or an object. Text may be quoted, escaped, on one line or in base64.
   * @param kid - Default: the JWK's, or else the key's thumbprint.
   */
  static async fromImportable(input: string | object | undefined, kid?: string): Promise<WebKey> {
    const [jwk, ...others] = await readKeys(input)
    if (others.length > 0) {
      throw keyError('The input holds several private keys. Use WebKey.importAll().')
    }
    return WebKey.#fromUntried(jwk, kid)
  }

  /**
   * Takes what `fromImportable()` takes, and also several keys: a JWKS, a JSON list, or PEMs one
   * after another. Gives them in that order, ready for the `keyset` option.
   */
  static async importAll(input: string | object | undefined): Promise<WebKey[]> {
    const jwks = await readKeys(input)
    const keys: WebKey[] = []
    for (const [index, jwk] of jwks.entries()) {
      try {
        keys.push(await WebKey.#fromUntried(jwk))
      } catch (error) {
        if (jwks.length === 1) throw error
        throw keyError(`Key ${index + 1} of ${jwks.length}: ${(error as Error).message}`)
      }
    }
    return keys
  }

  static async #fromUntried(jwk: object, kid?: string): Promise<WebKey> {
    const key = await WebKey.fromJwk(jwk, kid)
    if (!(await signsFor(key.#sign, key.jwk).catch(ignore))) throw keyError(DAMAGED)
    if (!key.publicJwk) throw keyError('The JWK has an unusable "kid", "exp", "nbf" or "revoked".')
    return key
  }

  /** Takes a stored `privateJwk`. It is quick, because it does not try the key out. */
  static async fromJwk(given: object, kid?: string): Promise<WebKey> {
    if (!isObject(given) || !given.kty) throw keyError('The key is no JWK with a "kty".')
    const jwk = await normalize(given, kid)
    if (!given.d) throw keyError('The JWK is only a public half. Give the private key, with "d".')
    const sign = await jwkSigner(jwk).catch(ignore)
    if (!sign) throw keyError(DAMAGED)
    return new WebKey(jwk, sign)
  }

  /** The `CryptoKeyPair`, which IndexedDB can store. A key from text or a JWK has none. */
  get keyPair(): KeyPair | undefined {
    return this.#keyPair
  }

  // True also when the private half cannot be exported, and so is not in the JWK.
  /** Always true, also when the private half cannot be exported, and so is not in the JWK. */
  override get isPrivate(): boolean {
    return true
  }

  // The base class caches this in a new accessor on each key, which slows every later use of it.
  /** The one algorithm of this key: `ES256`, or `ES256K` on secp256k1. */
  override get algorithms(): readonly string[] {
    return [this.alg as string]
  }

  /** The whole key, to store for `fromJwk()`. `undefined` if it is not extractable. */
  override get privateJwk(): Key['privateJwk'] {
    return 'd' in this.jwk ? super.privateJwk : undefined
  }

  /** Signs a JWT. It adds the key's `kid`, unless the header has one, or a `jwk`. */
  async createJwt(header: JwtHeader, payload: JwtPayload): Promise<SignedJwt> {
    const signed = `${this.#encodeHeader(header)}.${encodeJson(payload)}`
    return `${signed}.${base64url(await this.#sign(utf8(signed)))}` as SignedJwt
  }

  /**
   * Checks an ES256 JWT's signature and claims, and gives its header and payload. For a bad token
   * it rejects with an error of the `jose` package, which is no `OAuthError`.
   */
  async verifyJwt<C extends string = never>(
    token: SignedJwt,
    options?: VerifyOptions<C>,
  ): Promise<VerifyResult<C>> {
    if (this.alg !== 'ES256') throw keyError('WebKey verifies ES256 only.')
    // Loaded on use, as an OAuth client itself verifies nothing.
    const { jwtVerify } = await import('jose/jwt/verify')
    const publicKey = await importPublicHalf(this.jwk)
    const onlyEs256 = { ...options, algorithms: ['ES256'] } as JWTVerifyOptions
    const result = await jwtVerify(token, publicKey, onlyEs256)
    return result as unknown as VerifyResult<C>
  }

  // A frozen header cannot have changed since it was last encoded.
  #encodeHeader(header: JwtHeader): string {
    if (header && this.#lastHeader === header) return this.#lastEncoded
    const alg = header.alg ?? this.alg
    if (alg !== this.alg) throw keyError(`This key signs with ${this.alg}, not ${alg}.`)
    // The official client leaves "kid" to the key. A DPoP proof carries the key, and needs none.
    const kid = header.kid ?? (header.jwk ? undefined : this.kid)
    const encoded = encodeJson({ ...header, alg, kid })
    if (Object.isFrozen(header)) {
      this.#lastHeader = header
      this.#lastEncoded = encoded
    }
    return encoded
  }
}

// Loaded on use, as a public client reads no key text.
async function readKeys(input: unknown): Promise<[object, ...object[]]> {
  const keyText = await import('./key-text.js')
  try {
    return await keyText.readKeys(input)
  } catch (error) {
    throw error instanceof keyText.KeyFault ? keyError(error.message) : error
  }
}

function encodeJson(value: object): string {
  return base64urlText(JSON.stringify(value))
}
