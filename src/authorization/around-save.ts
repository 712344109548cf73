// The app's hook around the save of a sign-in, for records of its own that must follow the grant.
import type { AtprotoDid } from '@atproto/did'
import { OAuthError } from '../errors.js'
import { grantId, type Session } from '../host/stores.js'
import { revoke } from '../issuer/endpoints.js'
import type { Dependencies } from '../session/dependencies.js'
import { saveSignIn } from '../session/sign-in.js'
import { ignore } from '../util/waiting.js'

/** A sign-in whose account is verified, and which is not stored yet. It holds no secret. */
export interface VerifiedSignIn {
  did: AtprotoDid
  grantId: string
  issuer: string
  /** What the server granted. */
  scope: string
  /** What the app gave to `authorize()`. */
  state: string | undefined
}

/**
 * Stores the sign-in. With `replacing`, it does so only while the account has the grant of that id,
 * or with `null` none. Otherwise it gives false, changes nothing, and can be called again.
 */
export type SaveSignIn = (options?: { replacing?: string | null }) => Promise<boolean>

/** If it ends without having saved, the sign-in fails and its grant is revoked. */
export type AroundSave = (signIn: VerifiedSignIn, save: SaveSignIn) => unknown

export async function saveAround(
  deps: Dependencies,
  session: Session,
  state: string | undefined,
  hook: AroundSave,
): Promise<void> {
  const { sub: did, iss: issuer, scope } = session.tokenSet
  let isSaved = Promise.resolve(false)
  let hasHookEnded = false
  const save: SaveSignIn = (options) => {
    if (hasHookEnded) return Promise.reject(savedTooLate())
    // A failure stays, as the grant has been revoked by then.
    isSaved = isSaved.then((already) => already || saveSignIn(deps, session, options?.replacing))
    isSaved.catch(ignore)
    return isSaved
  }

  let thrown: { cause: unknown } | undefined
  try {
    await hook({ did, grantId: grantId(session), issuer, scope, state }, save)
  } catch (cause) {
    thrown = { cause }
  }
  hasHookEnded = true

  if (await isSaved) {
    const message = 'aroundSave threw after it had saved. The session is not affected.'
    if (thrown) deps.report(new OAuthError('hook_failed', message, thrown), did)
    return
  }
  await revoke(deps, session)
  if (thrown) throw asSignInFailure(thrown.cause)
  throw new OAuthError('callback_invalid', 'aroundSave did not save the sign-in.')
}

/** Unfiltered: a hook is given no secret, and the app looks for its own error. */
export function asSignInFailure(cause: unknown): OAuthError {
  if (cause instanceof OAuthError) return cause
  const message = 'The sign-in failed. Start the sign-in again.'
  return new OAuthError('callback_invalid', message, { cause })
}

function savedTooLate(): OAuthError {
  return new OAuthError('argument_invalid', 'save() works only until aroundSave ends. Await it.')
}
