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
  /** The account that signed in. */
  did: AtprotoDid
  /** What `session.grantId` will be once the sign-in is stored. */
  grantId: string
  /** The URL of the authorization server where the person signed in. */
  issuer: string
  /** What the server granted, which may be less than was asked for. */
  scope: string
  /** What the app gave to `authorize()`. */
  state: string | undefined
}

/**
 * Stores the sign-in, and gives true. It gives false, changes nothing and can be called again if
 * `replacing` does not hold. Once the hook has ended, it rejects with `argument_invalid`.
 */
export type SaveSignIn = (options?: {
  /**
   * Saves only while the account has the grant of this id, or with `null` only while it has none.
   * Default: whatever is stored is replaced.
   */
  replacing?: string | null
}) => Promise<boolean>

/**
 * Lets a wrapper write records of its own before and after a sign-in's session, under a lock of its
 * own. It runs after `beforeSave`, and outside the account's lock.
 *
 * If it ends without having saved, the sign-in fails and its grant is revoked. A throw after the
 * save only reaches `onError`.
 *
 * @example
 * ```ts
 * const grantOf = new Map<string, string>()
 * const aroundSave: AroundSave = async ({ did, grantId }, save) => {
 *   const isSaved = await save({ replacing: grantOf.get(did) ?? null })
 *   if (isSaved) grantOf.set(did, grantId)
 * }
 * ```
 */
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
