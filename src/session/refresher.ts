import type { Discovery } from '../discovery/discovery.js'
import { asOAuthError, hasCode, OAuthError, type OAuthErrorCode, printable, TokenRefreshError } from '../errors.js'
import type { Session, TokenSet } from '../host/stores.js'
import { describeReport } from '../http/answer.js'
import type { Http } from '../http/http.js'
import type { AuthorizationServers } from '../issuer/authorization-servers.js'
import type { ClientAuth } from '../issuer/client-auth.js'
import { withDeadline } from '../util/waiting.js'
import { timeOf } from './expiry.js'
import { follow, supersede } from './ledger.js'

export interface RefresherParts {
  http: Http
  discovery: Discovery
  servers: AuthorizationServers
  clientAuth: ClientAuth
}

const UNVERIFIED_GRACE_MS = 24 * 3_600_000

/** The failures of a refresh after which the session is deleted. Every other keeps it. */
export function endsSession(error: OAuthError): boolean {
  return hasCode(error, 'grant_invalid', 'account_moved', 'token_refused', 'session_expired')
}

/** The network half of a refresh. It touches neither store nor lock. */
export class Refresher {
  readonly #parts: RefresherParts

  constructor(parts: RefresherParts) {
    this.#parts = parts
  }

  /**
   * Gives the successor, which is in the ledger by then. Throws a `TokenRefreshError` or a retryable
   * error. If the deadline passes after sending, `onOverdue` gets the answer that may still come.
   */
  async refresh(session: Session, onOverdue: (answer: Promise<Session>) => void): Promise<Session> {
    const { http, discovery, servers, clientAuth } = this.#parts
    const { dpopKey, tokenSet } = session
    const { iss, refresh_token } = tokenSet
    let answer: Promise<Session> | undefined
    try {
      if (!refresh_token) throw new OAuthError('session_expired', 'The session has no refresh token. Sign in again.')
      const authMethod = clientAuth.resume(session.authMethod)
      // All look-ups come first, so that nothing can fail between the answer and the save.
      const [audience, metadata] = await Promise.all([this.#audience(tokenSet), discovery.currentServer(iss)])

      const exchange = async (sendUntil: AbortSignal): Promise<Session> => {
        const tokens = await servers.refresh(
          { metadata, dpopKey, authMethod },
          { ...tokenSet, refresh_token },
          sendUntil,
        )
        const next = { ...session, authMethod, tokenSet: { iss, ...audience, ...tokens } }
        // A late answer does not overrule a sign-out or a sign-in that came meanwhile.
        if (follow(session) === session) supersede(session, next, true)
        return next
      }
      return await withDeadline({ ms: http.timeouts.token, step: `Refreshing at ${printable(iss)}` }, (sendUntil) => {
        answer = exchange(sendUntil)
        return answer
      })
    } catch (error) {
      if (answer && hasCode(error, 'timeout')) onOverdue(answer)
      throw classify(asOAuthError(error, 'refresh_unavailable', 'Refreshing failed. Try again.'), tokenSet)
    }
  }

  /** The PDS that the new token is for: the one that the DID names now, or for a while the last verified. */
  async #audience(tokenSet: TokenSet): Promise<Pick<TokenSet, 'aud' | 'verified_at'>> {
    const { sub, iss } = tokenSet
    let aud: string | undefined
    try {
      aud = await this.#parts.discovery.confirm(sub, iss, tokenSet.aud)
    } catch (error) {
      // The official client verifies at every refresh, so its records were verified shortly before they expire.
      const verifiedAt = timeOf(tokenSet.verified_at ?? tokenSet.issued_at ?? tokenSet.expires_at) || Date.now()
      if (Date.now() - verifiedAt > UNVERIFIED_GRACE_MS) throw error
      return { aud: tokenSet.aud, verified_at: new Date(verifiedAt).toISOString() }
    }
    if (aud) return { aud }
    throw new OAuthError('account_moved', `${sub} is gone, or has left ${printable(iss)}. Sign in again.`)
  }
}

function classify(cause: OAuthError, { sub, iss }: TokenSet): OAuthError {
  const signInAgain = (code: OAuthErrorCode, message: string): OAuthError =>
    new TokenRefreshError(sub, message, { code, cause })
  if (cause.retryable || hasCode(cause, 'runtime_failed', 'key_invalid')) return cause
  if (cause.remedy === 'sign_in') return signInAgain(cause.code, cause.message)
  // invalid_client is usually the server failing to fetch our metadata, and says nothing of the grant.
  if (cause.code === 'request_refused' && cause.error !== 'invalid_client') {
    return signInAgain(
      'refresh_refused',
      `Refreshing at ${printable(iss)} got ${describeReport(cause)}. Sign in again.`,
    )
  }
  return new OAuthError('refresh_unavailable', `${cause.message} The session is kept; try again later.`, { cause })
}
