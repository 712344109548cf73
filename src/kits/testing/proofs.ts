import { parseUrl } from '../../util/encoding.js'
import type { Conditions } from './conditions.js'
import { invalidProof } from './dialect.js'
import { verifyJwt } from './jwt.js'
import { randomId } from './random.js'
import { insist, need, type Reply } from './replies.js'

/** Checks DPoP proofs (RFC 9449 §4.3), and gives out their nonces. */
export class Proofs {
  readonly #conditions: Conditions
  readonly #usedIds = new Set<string>()
  #nonceSeed = randomId()

  constructor(conditions: Conditions) {
    this.#conditions = conditions
  }

  nonce(origin: string, periodsAhead = 0): string {
    const seconds = this.#conditions.now(origin) / 1000
    const period = Math.floor(seconds / this.#conditions.dialect.noncePeriod)
    return `${this.#nonceSeed}.${new URL(origin).hostname}.${period + periodsAhead}`
  }

  /** Makes all earlier nonces invalid. */
  rotateNonces(): void {
    this.#nonceSeed = randomId()
  }

  /** Gives the id of the key that signed the request's proof. */
  async check(request: Request, accessToken?: string): Promise<string> {
    const { addresses, dialect, cryptography } = this.#conditions
    const url = new URL(request.url)
    const { origin, pathname } = url
    const isPds = addresses.serviceAt(url) !== 'issuer'
    const invalid = (description: string): Reply => invalidProof(isPds, description)
    const proof = await verifyJwt(cryptography, request.headers.get('dpop') ?? '', ({ jwk }) => jwk)
    insist(proof, invalid('The DPoP proof is missing, or not signed with its public ES256 key'))

    const { jti, htm, htu, ath, iat, nonce } = proof.claims
    const target = parseUrl(String(htu))
    const isForThisUrl = target?.origin === origin && target.pathname === pathname
    const tokenHash = accessToken && (await cryptography.sha256(accessToken))
    insist(proof.header.typ === 'dpop+jwt', invalid('The proof has the wrong typ'))
    insist(htm === request.method, invalid('The proof has the wrong htm'))
    insist(isForThisUrl, invalid('The proof has the wrong htu'))
    insist(ath === tokenHash, invalid('The proof has the wrong ath'))
    insist(typeof iat === 'number', invalid('The proof has no time'))
    const hasNewId = typeof jti === 'string' && jti !== '' && !this.#usedIds.has(jti)
    insist(hasNewId, invalid('The proof needs a new jti'))
    this.#usedIds.add(jti)

    const ahead = iat - this.#conditions.now(origin) / 1000
    need(ahead >= -dialect.maxBehind && ahead <= dialect.maxAhead, dialect.wrongTime(isPds))
    const isFresh = [-1, 0, 1].some((periodsAhead) => nonce === this.nonce(origin, periodsAhead))
    need(isFresh || !dialect.nonces, dialect.wrongNonce(isPds, nonce !== undefined))
    return proof.keyId
  }
}
