import type { OAuthAuthorizationRequestParameters } from '@atproto/oauth-types'
import { preferEs256 } from '../dpop/proof.js'
import { OAuthError, printable } from '../errors.js'
import { callRuntime, randomText } from '../host/runtime.js'
import type { InternalStateData } from '../host/stores.js'
import { pushRequest } from '../issuer/endpoints.js'
import { hasAtprotoScope } from '../issuer/token-answer.js'
import { detached } from '../util/heap.js'
import { abortable } from '../util/waiting.js'
import type { SignInDependencies } from './dependencies.js'
import { addPending } from './pending-sign-ins.js'
import { createPkce } from './pkce.js'
import { choosePrompt, type Prompt } from './prompt.js'
import { isRegisteredRedirect } from './redirect-uri.js'
import { joinScopes, type Scopes } from './scopes.js'

// Only these reach the server as given, so that no option can override a protocol parameter.
const PASSED_ON = [
  'ui_locales',
  'display',
  'max_age',
  'nonce',
  'claims',
  'id_token_hint',
  'authorization_details',
] as const

/**
 * What a sign-in asks for. `ui_locales` names languages for the server's pages, such as
 * `fr-CA fr en`. It goes to the server as given, as do `display`, `max_age`, `nonce`, `claims`,
 * `id_token_hint` and `authorization_details`. Any other option is ignored.
 */
export type AuthorizeOptions = Pick<
  OAuthAuthorizationRequestParameters,
  (typeof PASSED_ON)[number]
> & {
  /**
   * The app's own value, which `callback()` gives back. It is stored, and never sent. Use it to tie
   * the sign-in to the browser that began it.
   */
  state?: string
  /**
   * Some of the client metadata's scopes, each spelt as it is there, and `atproto` among them.
   * Default: all of them. The person may grant less; see `session.getTokenInfo()`.
   */
  scope?: Scopes
  /**
   * Which page the server shows: `login`, `consent`, `select_account`, `create` or `none`. One
   * value is sent as it is. Of a list, the first that the server advertises is sent, or no prompt
   * at all, so give `none` as one value.
   */
  prompt?: Prompt
  /** One of the client metadata's `redirect_uris`. Default: the first. */
  redirect_uri?: string
  /** Ends the wait. The call then rejects with the signal's reason. */
  signal?: AbortSignal
}

/** The first half of signing in. Gives the URL to send the person to. */
export async function authorize(
  deps: SignInDependencies,
  input: string,
  options: AuthorizeOptions,
): Promise<URL> {
  const { clientMetadata, discovery, runtime } = deps
  const { signal, redirect_uri: redirectUri = clientMetadata.redirect_uris[0] } = options
  const scope = options.scope === undefined ? clientMetadata.scope : joinScopes(options.scope)
  if (!hasAtprotoScope(scope)) {
    throw new OAuthError('argument_invalid', 'The scope option must include "atproto".')
  }
  const { redirect_uris: registered } = clientMetadata
  if (typeof redirectUri !== 'string' || !isRegisteredRedirect(redirectUri, registered)) {
    const subject = `The redirect_uri ${printable(String(redirectUri))}`
    const message = `${subject} is not in clientMetadata.redirect_uris. Add it there.`
    throw new OAuthError('argument_invalid', message)
  }

  const { metadata, account } = await abortable(signal, () => discovery.locateForSignIn(input))
  const authMethod = deps.clientAuth.choose(metadata)
  const offered = metadata.dpop_signing_alg_values_supported
  const algs = preferEs256(offered?.length ? offered : ['ES256'])
  const [{ verifier, challenge }, state, dpopKey] = await abortable(signal, () =>
    Promise.all([
      createPkce(runtime),
      randomText(runtime, 16),
      callRuntime('createKey', () => runtime.createKey(algs)),
    ]),
  )

  const prompt = choosePrompt(options.prompt, metadata)
  const form = {
    ...passedOn(options),
    ...(prompt && { prompt }),
    ...(account && { login_hint: account.loginHint }),
    response_type: 'code',
    response_mode: deps.responseMode,
    redirect_uri: redirectUri,
    scope,
    state,
    code_challenge: challenge,
    code_challenge_method: 'S256',
  }
  const requestUri = await pushRequest(deps, { metadata, dpopKey, authMethod }, form, signal)

  // Stored last, so that no earlier failure leaves it behind.
  const pending: InternalStateData = {
    iss: metadata.issuer,
    dpopKey,
    authMethod,
    verifier,
    // It may be a part of a request, and is kept for an hour.
    appState: typeof options.state === 'string' ? detached(options.state) : options.state,
    expectedSub: account?.did,
    redirectUri,
    createdAt: Date.now(),
  }
  await addPending(deps, state, pending, signal)

  const url = new URL(metadata.authorization_endpoint)
  url.searchParams.set('client_id', clientMetadata.client_id)
  url.searchParams.set('request_uri', requestUri)
  return url
}

function passedOn(options: AuthorizeOptions): Record<string, string> {
  const form: Record<string, string> = {}
  for (const name of PASSED_ON) {
    const value = options[name]
    if (value === undefined || value === null) continue
    form[name] = typeof value === 'string' ? value : JSON.stringify(value)
  }
  return form
}
