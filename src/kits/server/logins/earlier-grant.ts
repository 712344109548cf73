// Whether an account's logins pass to the grant of a new sign-in. They do only if their own grant
// was alive until then: else a sign-in would revive cookies that had been revoked.
import type { VerifiedSignIn } from '../../../authorization/around-save.js'
import type { OAuthClient } from '../../../client/oauth-client.js'
import { OAuthError } from '../../../errors.js'
import type { OAuthSession } from '../../../session/oauth-session.js'
import { findStoredGrant, needsSignIn } from './stored-grant.js'

/** Those that would pass on. */
export interface EarlierLogins {
  grantIds: string[]
  /** Of the browser that signs in. That login ends as soon as the sign-in is saved. */
  ownCount: number
  otherCount: number
  /** The person has given the other browsers up, and must not wait for the check again. */
  skipsCheck: boolean
}

export interface EarlierGrant {
  /** The id of the stored grant: `null` for none, and `undefined` if it cannot be read. */
  replacing: string | null | undefined
  passesLoginsOn: boolean
}

/** It could not be told whether the account's other browsers are still signed in. */
export class HandOverError extends OAuthError {}

export async function checkEarlierGrant(
  client: OAuthClient,
  signIn: VerifiedSignIn,
  logins: EarlierLogins,
): Promise<EarlierGrant> {
  let stored: OAuthSession | undefined
  try {
    stored = await findStoredGrant(client, signIn.did)
  } catch (error) {
    return whenUnreadable(error as OAuthError, logins)
  }
  if (!stored) return { replacing: null, passesLoginsOn: false }
  const passesLoginsOn =
    mayPassOn(stored, signIn, logins) && (await isAlive(client, signIn, logins))
  return { replacing: stored.grantId, passesLoginsOn }
}

function mayPassOn(stored: OAuthSession, signIn: VerifiedSignIn, logins: EarlierLogins): boolean {
  if (logins.skipsCheck) return false
  const hasLogins = logins.ownCount + logins.otherCount > 0
  // Whoever ran the account's former server could sign in as it, and must not follow it.
  const isSameIssuer = stored.serverMetadata.issuer === signIn.issuer
  return hasLogins && isSameIssuer && logins.grantIds.includes(stored.grantId)
}

/** Only a refresh tells: a PDS may accept an access token for a while after its revocation. */
async function isAlive(
  client: OAuthClient,
  { did }: VerifiedSignIn,
  { otherCount }: EarlierLogins,
): Promise<boolean> {
  try {
    await client.restore(did, true)
    return true
  } catch (error) {
    // Without its key the server was not asked, and the grant may be alive for another instance.
    if (needsSignIn(error) && error.code !== 'client_key_missing') return false
    if (otherCount > 0) throw unchecked(error as OAuthError)
    // Only this browser's old login is at stake. It ends a moment early, as it may be revoked.
    return false
  }
}

/** A sign-in is the way out of a record that cannot be read, but it costs no login unasked. */
function whenUnreadable(error: OAuthError, { ownCount, otherCount }: EarlierLogins): EarlierGrant {
  if (otherCount > 0) throw unchecked(error)
  if (ownCount > 0 && error.retryable) throw error
  return { replacing: undefined, passesLoginsOn: false }
}

function unchecked(cause: OAuthError): HandOverError {
  const message = `The account's earlier session could not be checked. ${cause.message}`
  return new HandOverError(cause.code, message, { cause })
}
