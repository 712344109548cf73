import { OAuthError } from '../../errors.js'
import { parseUrl } from '../../util/encoding.js'
import type { Caller } from './clients.js'
import type { Conditions } from './conditions.js'
import { randomId } from './random.js'
import { insist, invalidRequest, need, oauthError, type Reply } from './replies.js'

/** A pushed authorization request (RFC 9126). */
export interface Pushed {
  form: URLSearchParams
  caller: Caller
  /** The DPoP key, if the request came with a proof. */
  keyId: string | undefined
}

export interface Approval extends Pushed {
  did: string
  scope: string
  approvedAt: number
}

const invalidScope = (description: string): Reply => oauthError('invalid_scope', description)

/** Sign-ins, from the pushed request to the code. */
export class Authorizations {
  readonly #pushed = new Map<string | null | undefined, Pushed>()
  readonly #approvals = new Map<string | null, Approval>()
  readonly #conditions: Conditions

  constructor(conditions: Conditions) {
    this.#conditions = conditions
  }

  push(pushed: Pushed): Reply {
    checkRequest(pushed)
    const request_uri = `urn:ietf:params:oauth:request_uri:req-${randomId()}`
    this.#pushed.set(request_uri, pushed)
    return { status: 201, body: { request_uri, expires_in: 300 } }
  }

  /** The request that a URL from `authorize()` stands for. */
  waitingAt(authorizeUrl: string | URL): Pushed | undefined {
    const query = parseUrl(authorizeUrl)?.searchParams
    const pushed = this.#pushed.get(query?.get('request_uri'))
    return pushed?.caller.clientId === query?.get('client_id') ? pushed : undefined
  }

  /** The same, for a URL that a test passed in. */
  find(authorizeUrl: string | URL): Pushed {
    const pushed = this.waitingAt(authorizeUrl)
    if (pushed) return pushed
    const advice = 'Pass a URL from authorize(), once, to the network that it came from.'
    throw new OAuthError('argument_invalid', `No sign-in waits at this URL. ${advice}`)
  }

  /** Gives the callback's parameters. Of `allowed`, only what was asked for is granted. */
  approve(authorizeUrl: string | URL, did: string, allowed?: string): URLSearchParams {
    const pushed = this.find(authorizeUrl)
    const asked = scopesOf(pushed.form.get('scope'))
    const granted = asked.filter((scope) => scopesOf(allowed ?? scope).includes(scope))
    if (!granted.includes('atproto')) {
      throw new OAuthError('argument_invalid', 'The scope must include "atproto".')
    }
    const code = `code-${randomId()}`
    const approvedAt = this.#conditions.clock()
    this.#approvals.set(code, { ...pushed, did, scope: granted.join(' '), approvedAt })
    return this.#finish(authorizeUrl, { code })
  }

  deny(authorizeUrl: string | URL, error: string): URLSearchParams {
    return this.#finish(authorizeUrl, { error })
  }

  /** A code works once. */
  takeApproval(code: string | null): Approval | undefined {
    const approval = this.#approvals.get(code)
    this.#approvals.delete(code)
    return approval
  }

  #finish(authorizeUrl: string | URL, outcome: Record<string, string>): URLSearchParams {
    const state = this.find(authorizeUrl).form.get('state')
    this.#pushed.delete(new URL(authorizeUrl).searchParams.get('request_uri'))
    const iss = this.#conditions.addresses.issuer
    return new URLSearchParams({ ...outcome, ...(state !== null && { state }), iss })
  }
}

/** The fields of `form_post` go in the query, as a URL has no body. */
export function callbackUrl({ form }: Pushed, parameters: URLSearchParams): URL {
  const url = new URL(form.get('redirect_uri') ?? '')
  if (form.get('response_mode') === 'fragment') url.hash = parameters.toString()
  else for (const [name, value] of parameters) url.searchParams.set(name, value)
  return url
}

function checkRequest({ form, caller: { metadata, keys } }: Pushed): void {
  insist(form.get('response_type') === 'code', oauthError('unsupported_response_type'))
  const hasPkce = form.get('code_challenge') && form.get('code_challenge_method') === 'S256'
  insist(hasPkce, invalidRequest('PKCE must use S256'))
  checkScopes(scopesOf(form.get('scope')), metadata)
  checkRedirect(form.get('redirect_uri') ?? '', metadata)
  const isSilent = form.get('prompt') === 'none'
  need(keys || !isSilent, invalidRequest('Only a confidential client may use prompt=none'))
}

function checkScopes(scopes: string[], metadata: Caller['metadata']): void {
  const undeclared = metadata && scopes.find((scope) => !scopesOf(metadata.scope).includes(scope))
  need(!undeclared, invalidScope(`The client's metadata does not declare the scope ${undeclared}`))
  need(scopes.includes('atproto'), invalidScope('The scope must include atproto'))
}

function checkRedirect(uri: string, metadata: Caller['metadata']): void {
  const isDeclared = metadata?.redirect_uris.some((declared) => allowsRedirect(declared, uri))
  const isAllowed = parseUrl(uri) && (isDeclared ?? true)
  need(isAllowed, invalidRequest(`The client's metadata does not declare ${uri}`))
}

export function scopesOf(text: string | null | undefined): string[] {
  return text ? text.split(' ') : []
}

/** Exact, except that a loopback URI declared without a port may use any (RFC 8252 §7.3). */
function allowsRedirect(declared: string, uri: string): boolean {
  const withoutLoopbackPort = uri.replace(/^(http:\/\/(?:127\.0\.0\.1|\[::1\])):\d+/, '$1')
  return declared === uri || declared === withoutLoopbackPort
}
