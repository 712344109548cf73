import type { OAuthClient } from '../../../client/oauth-client.js'
import { OAuthError } from '../../../errors.js'
import type { OAuthSession } from '../../../session/oauth-session.js'

/** The account's session as it is stored, without a refresh. Throws if that cannot be told. */
export async function findStoredGrant(
  client: OAuthClient,
  did: string,
): Promise<OAuthSession | undefined> {
  try {
    return await client.restore(did, false)
  } catch (error) {
    if (needsSignIn(error)) return undefined
    throw error
  }
}

export function needsSignIn(error: unknown): error is OAuthError {
  return error instanceof OAuthError && error.remedy === 'sign_in'
}
