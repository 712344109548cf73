// What is checked before a refresh token is sent, and what a failure says about the session.
import type { Discovery } from '../discovery/discovery.js'
import { hasCode, OAuthError, printable, TokenRefreshError } from '../errors.js'
import type { Session, TokenSet } from '../host/stores.js'
import type { Credentials, IssuerDependencies } from '../issuer/endpoints.js'
import type { Tokens } from '../issuer/token-answer.js'
import { BoundedMap } from '../util/bounded-map.js'
import { asOAuthError } from '../util/guards/safe-cause.js'
import { processWide } from '../util/process-wide.js'
import { timeOf } from './expiry.js'

export interface PreparedRefresh {
  credentials: Credentials
  from: Session & { tokenSet: { refresh_token: string } }
  complete(answer: Tokens): Session
}

const UNVERIFIED_GRACE_MS = 24 * 3_600_000

/** Does every look-up, so that none lies under the lock. */
export async function prepareRefresh(
  deps: IssuerDependencies,
  session: Session,
): Promise<PreparedRefresh> {
  const { discovery, clientAuth } = deps
  const { dpopKey, tokenSet } = session
  const { iss, refresh_token, client_id = clientAuth.clientId } = tokenSet
  if (!refresh_token)
    throw new OAuthError('session_expired', 'The session has no refresh token. Sign in again.')
  // A refresh under another id ends the grant.
  if (client_id !== clientAuth.clientId) {
    const message = `The session belongs to ${printable(client_id)}, not to ${clientAuth.clientId}. Give each its own store.`
    throw new OAuthError('client_id_mismatch', message)
  }
  const authMethod = clientAuth.resume(session.authMethod)
  const [audience, metadata] = await Promise.all([
    audienceOf(discovery, tokenSet),
    discovery.currentServer(iss),
  ])
  return {
    credentials: { metadata, dpopKey, authMethod },
    from: session as PreparedRefresh['from'],
    complete: (answer) => ({
      ...session,
      dpopKey,
      authMethod,
      tokenSet: { iss, client_id, ...audience, ...answer },
    }),
  }
}

/** The PDS that the new token is for: the one that the DID names now, or for a while the last verified. */
async function audienceOf(
  discovery: Discovery,
  tokenSet: TokenSet,
): Promise<Pick<TokenSet, 'aud' | 'verified_at'>> {
  const { sub, iss, aud } = tokenSet
  const lastPds = new URL(aud).origin
  // Once the DID has named another PDS, a write to the last one would be lost. A later outage does not undo that.
  const left = processWide('PDSes left', () => new BoundedMap<true>(10_000))
  const home = `${sub} ${lastPds}`
  try {
    const pds = await discovery.currentPds(sub, lastPds)
    if (pds === lastPds) left.delete(home)
    else left.set(home, true)
    if (pds && (await discovery.speaksFor(iss, pds))) return { aud: `${pds}/` }
  } catch (error) {
    // The official client verifies at every refresh, so its records were verified shortly before they expire.
    const verifiedAt =
      timeOf(tokenSet.verified_at ?? tokenSet.issued_at ?? tokenSet.expires_at) || Date.now()
    if (left.get(home) || Date.now() - verifiedAt > UNVERIFIED_GRACE_MS) throw error
    return { aud, verified_at: new Date(verifiedAt).toISOString() }
  }
  throw new OAuthError(
    'account_moved',
    `${sub} is gone, or has left ${printable(iss)}. Sign in again.`,
  )
}

/** Gives a `TokenRefreshError`, a retryable error, or a fault of the runtime. */
export function refreshError(error: unknown, sub: string): OAuthError {
  const cause = asOAuthError(error, 'refresh_unavailable', 'Refreshing failed. Try again.')
  if (cause.retryable || hasCode(cause, 'runtime_failed', 'key_invalid')) return cause
  if (cause.remedy === 'sign_in')
    return new TokenRefreshError(sub, cause.message, { code: cause.code, cause })
  return new OAuthError(
    'refresh_unavailable',
    `${cause.message} The session is kept; try again later.`,
    { cause },
  )
}

/** The failures of a refresh after which the session is deleted. Every other keeps it. */
export function endsSession(error: OAuthError): boolean {
  return hasCode(error, 'grant_invalid', 'account_moved', 'token_refused', 'session_expired')
}
