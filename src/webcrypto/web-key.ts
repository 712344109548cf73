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
import { base64url, base64urlText, isObject, urlSafe, utf8 } from '../util/encoding.js'
import { ignore } from '../util/waiting.js'
import { keyError, readKeyText } from './key-text.js'
import { importPublicHalf, jwkSigner, P256, type Signer, signsFor, webCryptoSigner } from './signers.js'

export interface GenerateOptions {
  /** Default: the key's thumbprint (RFC 7638). */
  kid?: string
  /** `false` keeps the private half out of reach of scripts; store `keyPair` in IndexedDB. Default `true`. */
  extractable?: boolean
}

const DAMAGED = 'The JWK is damaged: its "d" is not the private half of its "x" and "y".'

/** A private signing key on WebCrypto. */
export class WebKey extends Key {
  readonly #sign: Signer
  readonly #keyPair: CryptoKeyPair | undefined
  #lastHeader: { header: JwtHeader; encoded: string } | undefined

  private constructor(jwk: Jwk, sign: Signer, keyPair?: CryptoKeyPair) {
    super(jwk)
    this.#sign = sign
    this.#keyPair = keyPair
  }

  static async generate(algs: readonly string[] = ['ES256'], options: GenerateOptions = {}): Promise<WebKey> {
    if (!algs.includes('ES256')) throw keyError('WebKey makes ES256 keys only, and ES256 was not offered.')
    const { kid, extractable = true } = options
    const pair = await crypto.subtle.generateKey(P256, extractable, ['sign', 'verify'])
    return WebKey.fromKeyPair(pair, kid)
  }

  static async fromKeyPair(keyPair: CryptoKeyPair, kid?: string): Promise<WebKey> {
    const { privateKey, publicKey } = keyPair ?? {}
    if (!privateKey?.algorithm || !publicKey) throw keyError('fromKeyPair() takes a CryptoKeyPair.')
    const jwk = (await crypto.subtle.exportKey('jwk', privateKey.extractable ? privateKey : publicKey)) as JWK
    return new WebKey(await normalize(jwk, kid), webCryptoSigner(privateKey), keyPair)
  }

  /** Takes a private JWK or a PKCS#8 PEM as people supply them: as text, as a file's bytes, or as an object. */
  static async fromImportable(input: string | object | undefined, kid?: string): Promise<WebKey> {
    if (!input) throw keyError('No key was given. Check that its environment variable is set.')
    const isText = typeof input === 'string' || ArrayBuffer.isView(input)
    const key = await WebKey.fromJwk(isText ? await readKeyText(input as string | Uint8Array) : input, kid)
    if (!(await signsFor(key.#sign, key.jwk).catch(ignore))) throw keyError(DAMAGED)
    if (!key.publicJwk) throw keyError('The JWK has an unusable "kid", "exp", "nbf" or "revoked".')
    return key
  }

  /** Takes a stored `privateJwk`. It is quick, because it does not try the key out. */
  static async fromJwk(given: object, kid?: string): Promise<WebKey> {
    if (!isObject(given) || !given.kty) throw keyError('The key is no JWK with a "kty". Give one key, not a set.')
    const jwk = await normalize(given, kid)
    if (!given.d) throw keyError('The JWK is only a public half. Give the private key, with "d".')
    return new WebKey(jwk, await jwkSigner(jwk).catch(() => Promise.reject(keyError(DAMAGED))))
  }

  /** The WebCrypto keys, unless this key was imported from text. */
  get keyPair(): CryptoKeyPair | undefined {
    return this.#keyPair
  }

  // True also when the private half cannot be exported, and so is not in the JWK.
  override get isPrivate(): boolean {
    return true
  }

  override get privateJwk(): Key['privateJwk'] {
    return 'd' in this.jwk ? super.privateJwk : undefined
  }

  async createJwt(header: JwtHeader, payload: JwtPayload): Promise<SignedJwt> {
    const signed = `${this.#encodeHeader(header)}.${encodeJson(payload)}`
    return `${signed}.${base64url(new Uint8Array(await this.#sign(utf8(signed))))}` as SignedJwt
  }

  async verifyJwt<C extends string = never>(token: SignedJwt, options?: VerifyOptions<C>): Promise<VerifyResult<C>> {
    if (this.alg !== 'ES256') throw keyError('WebKey verifies ES256 only.')
    // Loaded on use, as an OAuth client itself verifies nothing.
    const { jwtVerify } = await import('jose/jwt/verify')
    const publicKey = await importPublicHalf(this.jwk)
    const result = await jwtVerify(token, publicKey, { ...options, algorithms: ['ES256'] } as JWTVerifyOptions)
    return result as unknown as VerifyResult<C>
  }

  // A frozen header cannot have changed since it was last encoded.
  #encodeHeader(header: JwtHeader): string {
    if (this.#lastHeader?.header === header) return this.#lastHeader.encoded
    const alg = header.alg ?? this.alg
    if (alg !== this.alg) throw keyError(`This key signs with ${this.alg}, not ${alg}.`)
    const encoded = encodeJson({ ...header, alg })
    if (Object.isFrozen(header)) this.#lastHeader = { header, encoded }
    return encoded
  }
}

/** Nothing for a curve that `WebKey` cannot sign on. */
export function algOf(curve: string | undefined): string | undefined {
  return curve === 'P-256' ? 'ES256' : curve === 'secp256k1' ? 'ES256K' : undefined
}

// Keeps the key material and its validity dates. Tools disagree on "use", "key_ops" and padding, so we set our own.
async function normalize(given: JWK, kid: string | undefined): Promise<Jwk> {
  const { kty, crv, exp, nbf, revoked } = given as JWK & Pick<Jwk, 'exp' | 'nbf' | 'revoked'>
  const [x, y, d] = [given.x, given.y, given.d].map((text) => (typeof text === 'string' ? urlSafe(text) : undefined))
  const alg = algOf(crv)
  if (kty !== 'EC' || !alg || !x || !y) {
    throw keyError('The key is not a whole P-256 key. ES256 needs "kty":"EC", "crv":"P-256", "x" and "y".')
  }
  // Node imports other lengths, but a server need not take them (RFC 7518 §6.2.1.2).
  if (x.length !== 43 || y.length !== 43) throw keyError('The JWK is damaged: its "x" and "y" must be 32 bytes each.')
  const id = kid || given.kid || (await thumbprint({ crv, kty, x, y }))
  const members = Object.entries({ kty, crv, x, y, d, alg, kid: id, key_ops: ['sign'], exp, nbf, revoked })
  return Object.fromEntries(members.filter(([, value]) => value !== undefined && value !== null)) as unknown as Jwk
}

/** RFC 7638: the required members, which must be in alphabetical order. */
async function thumbprint(members: JWK): Promise<string> {
  return base64url(new Uint8Array(await crypto.subtle.digest('SHA-256', utf8(JSON.stringify(members)))))
}

function encodeJson(value: object): string {
  return base64urlText(JSON.stringify(value))
}
