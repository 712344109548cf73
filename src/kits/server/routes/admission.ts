// The app's say in who gets in. Whatever goes wrong with it admits nobody.
import type { VerifiedSignIn } from '../../../authorization/around-save.js'
import { OAuthError } from '../../../errors.js'
import { isObject } from '../../../util/encoding.js'
import { withDeadline } from '../../../util/waiting.js'
import type { SignInDecision } from '../setup/app-hooks.js'
import type { Backend } from '../setup/backend.js'
import type { Attempt } from './attempt.js'

const HOOK = { ms: 30_000, step: 'onSignIn' }
const HANDLE_CHECK = { ms: 5000, step: 'Checking the handle for onSignIn' }
const MAX_REFUSAL = 500

export async function askApp(
  backend: Backend,
  { did, scope }: VerifiedSignIn,
  { data, returnTo, login }: Attempt,
  request: Request,
): Promise<SignInDecision> {
  const { onSignIn } = backend.hooks
  if (!onSignIn) return {}
  const handle = await verifiedHandle(backend, did)
  const info = { did, handle, scope, data, returnTo, login: login ?? true, request }
  let result: unknown
  try {
    result = await withDeadline(HOOK, async () => onSignIn(info))
  } catch (cause) {
    // Unfiltered: the hook is given no token, and the app looks for its own error.
    throw new OAuthError('hook_failed', 'onSignIn failed, so nobody was signed in.', { cause })
  }
  return decisionOf(result)
}

/** A hook that returns `false` or a `Response` may have meant to refuse. */
function decisionOf(result: unknown): SignInDecision {
  if (result === undefined || result === null) return {}
  if (!isDecision(result)) {
    const advice = "Return nothing, { refuse: 'words' } or { returnTo: '/path' }."
    throw new OAuthError(
      'hook_failed',
      `onSignIn gave no decision, so nobody was signed in. ${advice}`,
    )
  }
  return { refuse: result.refuse?.slice(0, MAX_REFUSAL), returnTo: result.returnTo }
}

function isDecision(result: unknown): result is SignInDecision {
  const isPlainObject = isObject(result) && result.constructor?.name === 'Object'
  const isOfDecision = ([name, value]: [string, unknown]): boolean =>
    ['refuse', 'returnTo'].includes(name) && typeof (value ?? '') === 'string'
  return isPlainObject && Object.entries(result).every(isOfDecision)
}

async function verifiedHandle(
  { client, hooks }: Backend,
  did: string,
): Promise<string | undefined> {
  const identity = await withDeadline(HANDLE_CHECK, (signal) =>
    client.identityResolver.resolve(did, { signal }),
  ).catch(hooks.report)
  return identity?.handle === 'handle.invalid' ? undefined : identity?.handle
}
