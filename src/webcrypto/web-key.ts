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

export interface GenerateOptions {
  /** Default: the key's thumbprint (RFC 7638). */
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

/** A private signing key on WebCrypto. */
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
   * Takes one private key as people supply it: a JWK, a PEM or multibase, as text, a file's bytes
   * or an object.
   */
  static async fromImportable(input: string | object | undefined, kid?: string): Promise<WebKey> {
    const [jwk, ...others] = await readKeys(input)
    if (others.length > 0) {
      throw keyError('The input holds several private keys. Use WebKey.importAll().')
    }
    return WebKey.#fromUntried(jwk, kid)
  }

  /**
   * Takes what `fromImportable` takes, and also several keys: a JWKS, a list, or PEMs one after
   * another.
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

  /** The WebCrypto keys, unless this key was imported from text. */
  get keyPair(): KeyPair | undefined {
    return this.#keyPair
  }

  // True also when the private half cannot be exported, and so is not in the JWK.
  override get isPrivate(): boolean {
    return true
  }

  // The base class caches this in a new accessor on each key, which slows every later use of it.
  override get algorithms(): readonly string[] {
    return [this.alg as string]
  }

  override get privateJwk(): Key['privateJwk'] {
    return 'd' in this.jwk ? super.privateJwk : undefined
  }

  async createJwt(header: JwtHeader, payload: JwtPayload): Promise<SignedJwt> {
    const signed = `${this.#encodeHeader(header)}.${encodeJson(payload)}`
    return `${signed}.${base64url(await this.#sign(utf8(signed)))}` as SignedJwt
  }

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
