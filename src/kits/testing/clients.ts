import { atprotoLoopbackClientMetadata, isOAuthClientIdLoopback } from '@atproto/oauth-types'
import { isObject } from '../../util/encoding.js'
import type { Conditions } from './conditions.js'
import { WRONG_IAT } from './dialect.js'
import { verifyJwt } from './jwt.js'
import { insist, invalidGrant, invalidRequest, need, oauthError, type Reply } from './replies.js'

/** The fields of a client's metadata that a server acts on. */
export interface PublishedMetadata {
  /** The id by which the client's requests name it. */
  readonly client_id?: string
  /** A sign-in may come back to these only. */
  readonly redirect_uris: readonly string[]
  /** A sign-in may ask for these only. */
  readonly scope?: string
  /** Without `refresh_token` among them, the client cannot refresh. */
  readonly grant_types?: readonly string[]
  /** `private_key_jwt` makes the client confidential. */
  readonly token_endpoint_auth_method?: string
  /** The keys that a confidential client's assertions are checked with. */
  readonly jwks?: PublishedKeys
}

export interface PublishedKeys {
  /** Public keys, as JWKs. */
  readonly keys: readonly unknown[]
}

export interface KnownClient {
  /** Missing for a public client that was not added, whose requests are taken as declared. */
  metadata?: PublishedMetadata
  /** Only a confidential client has them. */
  keys?: PublishedKeys['keys']
}

export interface Caller extends KnownClient {
  clientId: string
  /** The key that signed the client assertion. */
  kid?: string
  assertionKeyId?: string
}

const JWT_BEARER = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer'

/** Knows the clients, and checks their assertions (RFC 7523 §3). */
export class Clients {
  readonly #conditions: Conditions
  readonly #added = new Map<string | undefined, KnownClient>()
  readonly #usedIds = new Set<unknown>()

  constructor(conditions: Conditions) {
    this.#conditions = conditions
  }

  add(metadata: PublishedMetadata, jwks?: PublishedKeys): void {
    const isConfidential = metadata.token_endpoint_auth_method === 'private_key_jwt'
    const keys = isConfidential ? ((metadata.jwks ?? jwks)?.keys ?? []) : undefined
    this.#added.set(metadata.client_id, { metadata, keys })
  }

  find(clientId: string, hasAssertion: boolean): KnownClient {
    if (isOAuthClientIdLoopback(clientId)) {
      return { metadata: atprotoLoopbackClientMetadata(clientId) }
    }
    const client = this.#added.get(clientId)
    const problem = `The test network cannot fetch the keys of ${clientId}`
    const description = `${problem}. Call network.addClient(client) first`
    need(client || !hasAssertion, oauthError('invalid_client_metadata', description))
    return client ?? {}
  }

  async authenticate(form: URLSearchParams): Promise<Caller> {
    const clientId = form.get('client_id')
    const assertion = form.get('client_assertion')
    insist(clientId, oauthError('invalid_client', 'The client_id is missing'))
    const client = this.find(clientId, assertion !== null)
    const { keys } = client
    if (!keys) return { ...client, clientId }

    need(assertion, invalidRequest('A confidential client must send a client_assertion'))
    const isJwtBearer = form.get('client_assertion_type') === JWT_BEARER
    insist(isJwtBearer, invalidAssertion('its type is not jwt-bearer'))
    const { cryptography } = this.#conditions
    const verified = await verifyJwt(cryptography, assertion, ({ kid }) => findKey(keys, kid))
    insist(verified, invalidAssertion('no published ES256 key with its kid signed it'))
    this.#checkClaims(verified.claims, clientId)
    return { ...client, clientId, kid: String(verified.header.kid), assertionKeyId: verified.keyId }
  }

  #checkClaims({ iss, sub, aud, jti, iat, exp }: Record<string, unknown>, clientId: string): void {
    const { issuer } = this.#conditions.addresses
    const namesClient = iss === clientId && sub === clientId
    insist(namesClient, invalidAssertion('iss and sub must be the client_id'))
    insist([aud].flat().includes(issuer), invalidAssertion('aud must be the issuer'))
    insist(jti && typeof iat === 'number', invalidAssertion('a required claim is missing'))

    const now = this.#conditions.now(issuer) / 1000
    const isUnexpired = exp === undefined || Number(exp) > now
    need(isUnexpired, invalidAssertion('"exp" claim timestamp check failed'))
    need(iat <= now && iat >= Math.floor(now) - 60, invalidAssertion(WRONG_IAT))
    insist(!this.#usedIds.has(jti), invalidGrant('The client_assertion was used before'))
    this.#usedIds.add(jti)
  }
}

function findKey(keys: PublishedKeys['keys'], kid: unknown): unknown {
  return keys.find((key) => kid && isObject(key) && key.kid === kid)
}

function invalidAssertion(reason: string): Reply {
  return oauthError('invalid_client', `The client_assertion is invalid: ${reason}`)
}
