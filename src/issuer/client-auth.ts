import type { JwtPayload, Key, Keyset } from '@atproto/jwk'
import type { ServerMetadata } from '../discovery/server-metadata.js'
import { OAuthError, printable } from '../errors.js'
import { callRuntime, type RuntimeImplementation, randomText } from '../host/runtime.js'
import type { ClientAuthMethod } from '../host/stores.js'

// The reference server refuses an assertion that is one second ahead, and takes one a minute old.
const BACKDATE_SECONDS = 5
const ASSERTION_SECONDS = 60
const JWT_BEARER = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer'

/** Says who the client is: by its id alone, or with a signed assertion (RFC 7523). */
export class ClientAuth {
  readonly #runtime: RuntimeImplementation
  readonly clientId: string
  readonly #keyset: Keyset | undefined

  /** A public client has no `keyset`. */
  constructor(runtime: RuntimeImplementation, clientId: string, keyset: Keyset | undefined) {
    this.#runtime = runtime
    this.clientId = clientId
    this.#keyset = keyset
  }

  /** The method for a new session, or for a record that names none. */
  choose(server?: ServerMetadata): ClientAuthMethod {
    if (!this.#keyset) return { method: 'none' }
    const listed = server?.token_endpoint_auth_signing_alg_values_supported
    const kid = firstKeyFor(this.#keyset, listed)?.kid
    if (!kid) {
      const message = 'Every ES256 key of the keyset has expired. Add a new one.'
      throw new OAuthError('key_invalid', message)
    }
    return { method: 'private_key_jwt', kid }
  }

  /**
   * The recorded key, which the server holds the session to. Early records name none, or say
   * "legacy". Nor do those from before the client got keys, for which servers now want an
   * assertion too.
   */
  resume(recorded: ClientAuthMethod | undefined): ClientAuthMethod {
    if (!recorded?.method || recorded.method === 'none') return this.choose()
    const { kid } = recorded
    if (this.#keyset?.find({ usage: 'sign', kid })) return recorded
    const key = [...(this.#keyset ?? [])].find((candidate) => candidate.kid === kid)
    const message = `The client key "${printable(kid)}" ${whyUnusable(key)}, or sign in again.`
    throw new OAuthError('client_key_missing', message)
  }

  /** The form fields that authenticate one request. `now` is the server's time in milliseconds. */
  async fields(
    recorded: ClientAuthMethod,
    server: ServerMetadata,
    now: number,
  ): Promise<Record<string, string>> {
    const client_id = this.clientId
    const method = this.resume(recorded)
    const keyset = this.#keyset
    if (method.method === 'none' || !keyset) return { client_id }

    const iat = Math.floor(now / 1000) - BACKDATE_SECONDS
    const exp = iat + ASSERTION_SECONDS
    const jti = await randomText(this.#runtime, 18)
    const claims = { iss: client_id, sub: client_id, aud: server.issuer, jti, iat, exp }
    const sign = (): Promise<string> => signAssertion(keyset, method.kid, server, claims)
    const client_assertion = await callRuntime('createJwt', sign)
    return { client_id, client_assertion, client_assertion_type: JWT_BEARER }
  }
}

function signAssertion(
  keyset: Keyset,
  kid: string,
  server: ServerMetadata,
  claims: JwtPayload,
): Promise<string> {
  const listed = server.token_endpoint_auth_signing_alg_values_supported
  const allowed = listed && ['ES256', ...listed]
  const { key, alg } = keyset.findPrivateKey({ kid, usage: 'sign', alg: allowed })
  return key.createJwt({ alg, kid }, claims)
}

function whyUnusable(key: Key | undefined): string {
  if (!key) return 'is not in the keyset. Put it back'
  const expiresAt = (key.jwk.exp ?? Number.POSITIVE_INFINITY) * 1000
  if (expiresAt <= Date.now()) return 'has expired. Extend its "exp"'
  return 'is revoked, not yet valid or unable to sign. Put that right'
}

/** The first active ES256 key, unless the server lists only the algorithms of another key. */
function firstKeyFor(keyset: Keyset, listed: string[] = ['ES256']): Key | undefined {
  const es256Key = keyset.find({ usage: 'sign', alg: 'ES256' })
  if (listed.includes('ES256')) return es256Key
  const listedKey = keyset.find({ usage: 'sign', alg: listed })
  // Every atproto server has to take ES256, whatever it lists.
  return listedKey?.kid ? listedKey : es256Key
}
