// The calls that a client makes to authorization servers.
import type { Key } from '@atproto/jwk'
import type { Discovery } from '../discovery/discovery.js'
import type { ServerMetadata } from '../discovery/server-metadata.js'
import type { Dpop } from '../dpop/dpop.js'
import { OAuthError, printable } from '../errors.js'
import type { ClientAuthMethod, Session, TokenSet } from '../host/stores.js'
import { invalidAnswer } from '../http/answer.js'
import type { Http } from '../http/http.js'
import { type Deadline, throwIfAborted, withDeadline } from '../util/waiting.js'
import type { ClientAuth } from './client-auth.js'
import { endpointError, secretsOf } from './endpoint-error.js'
import { judgeTokenAnswer, TOKEN_MEMBERS, type Tokens } from './token-answer.js'

export interface IssuerDependencies {
  http: Http
  dpop: Dpop
  clientAuth: ClientAuth
  discovery: Discovery
  /** Tells the app of a fault that no call fails for. It never throws. */
  report(error: unknown, sub?: string): void
}

/** Which server is called, and with which keys. */
export interface Credentials {
  metadata: ServerMetadata
  dpopKey: Key
  authMethod: ClientAuthMethod
}

export interface RefreshHooks {
  /** Runs last before each attempt, and forbids it by throwing. */
  beforeSend(): Promise<void>
  /** The deadline passed, and this response may still come. */
  onOverdue(response: Promise<Tokens>): void
  /** We refuse the response. `revocation` revokes what it held, and is to be run. */
  onRefused(revocation: () => Promise<void>): unknown
}

interface Call extends Deadline, Partial<Pick<RefreshHooks, 'beforeSend' | 'onRefused'>> {
  endpoint: string
  form: Record<string, string>
  /** The response's body does not matter. */
  bodiless?: boolean
}

type Revocable = Omit<Session, 'tokenSet'> & {
  tokenSet: Pick<TokenSet, 'iss' | 'access_token' | 'refresh_token'> & { sub?: string }
}

// How long the connection of a refresh stays open, as its response cannot be asked for again.
const LATE_RESPONSE_MS = 5 * 60_000
const SHORTEST_TIMELY_MS = 30_000
const SUCCESS_MEMBERS = ['request_uri', ...TOKEN_MEMBERS]

/** RFC 9126. Gives the `request_uri`. */
export async function pushRequest(
  deps: IssuerDependencies,
  credentials: Credentials,
  form: Record<string, string>,
  signal?: AbortSignal,
): Promise<string> {
  const { issuer, pushed_authorization_request_endpoint: endpoint } = credentials.metadata
  const step = `Starting the sign-in at ${printable(issuer)}`
  // The server first fetches our metadata and our keys, and says why if that fails.
  const ms = 3 * deps.http.timeouts.discovery
  const { request_uri } = await post(deps, credentials, { endpoint, form, step, ms, signal })
  if (typeof request_uri === 'string' && request_uri) return request_uri
  throw invalidAnswer(step, 'the answer has no "request_uri"')
}

/** RFC 6749 §4.1.3. */
export function exchangeCode(
  deps: IssuerDependencies,
  credentials: Credentials,
  grant: { code: string; code_verifier: string; redirect_uri: string },
): Promise<Tokens> {
  const step = `Exchanging the code at ${printable(credentials.metadata.issuer)}`
  const form = { grant_type: 'authorization_code', ...grant }
  return requestTokens(deps, credentials, { form, step, ms: deps.http.timeouts.token })
}

/** RFC 6749 §6. At `timeouts.token` it throws, and leaves the request to `hooks.onOverdue`. */
export function refreshTokens(
  deps: IssuerDependencies,
  credentials: Credentials,
  previous: TokenSet & { refresh_token: string },
  hooks: RefreshHooks,
): Promise<Tokens> {
  const step = `Refreshing at ${printable(credentials.metadata.issuer)}`
  const form = { grant_type: 'refresh_token', refresh_token: previous.refresh_token }
  const ms = deps.http.timeouts.token
  const { onRefused } = hooks
  const openMs = Math.max(ms, SHORTEST_TIMELY_MS) + LATE_RESPONSE_MS

  return withDeadline({ ms, step }, (deadline) => {
    const beforeSend = async (): Promise<void> => {
      await hooks.beforeSend()
      // The caller has freed the lock by now, so no further attempt is made.
      throwIfAborted(deadline)
    }
    const call = { form, step, ms: openMs, background: true, beforeSend, onRefused }
    const onDeadline = (): void => hooks.onOverdue(response)
    deadline.addEventListener('abort', onDeadline)
    const response = requestTokens(deps, credentials, call, previous).finally(() => {
      deadline.removeEventListener('abort', onDeadline)
    })
    return response
  })
}

/** RFC 7009. Never fails: the grant is useless without its DPoP key, which the caller drops. */
export async function revoke(deps: IssuerDependencies, session: Revocable): Promise<void> {
  const { dpopKey, authMethod, tokenSet } = session
  const step = `Revoking the grant at ${printable(tokenSet.iss)}`
  const ms = deps.http.timeouts.revocation
  try {
    await withDeadline({ step, ms }, async (signal) => {
      const metadata = await deps.discovery.knownServer(tokenSet.iss)
      const endpoint = metadata.revocation_endpoint
      if (!endpoint) return
      const form = { token: tokenSet.refresh_token ?? tokenSet.access_token }
      const call = { step, ms, endpoint, form, signal, bodiless: true }
      await post(deps, { metadata, dpopKey, authMethod }, call)
    })
  } catch (error) {
    deps.report(error, tokenSet.sub)
  }
}

async function requestTokens(
  deps: IssuerDependencies,
  credentials: Credentials,
  call: Omit<Call, 'endpoint'>,
  previous?: TokenSet,
): Promise<Tokens> {
  const { token_endpoint: endpoint, issuer: iss } = credentials.metadata
  const askedAt = Date.now()
  const json = await post(deps, credentials, { ...call, endpoint })
  const verdict = judgeTokenAnswer(json, askedAt, previous)
  if ('tokens' in verdict) return verdict.tokens
  if (!verdict.revocable) throw invalidAnswer(call.step, 'the answer holds no token')
  const refused = { ...credentials, tokenSet: { iss, access_token: verdict.revocable } }
  const revocation = (): Promise<void> => revoke(deps, refused)
  await (call.onRefused ? call.onRefused(revocation) : revocation())
  const message = `${call.step} got an answer that we refuse: ${verdict.fault}. Sign in again.`
  throw new OAuthError('token_refused', message)
}

function post(
  { http, dpop, clientAuth }: IssuerDependencies,
  { metadata, dpopKey, authMethod }: Credentials,
  call: Call,
): Promise<Record<string, unknown>> {
  return withDeadline(call, async (stop) => {
    const { step } = call
    const url = http.checkAddress(call.endpoint, step)
    let form = call.form
    const answer = await dpop.send({
      key: dpopKey,
      listedAlgs: () => metadata.dpop_signing_alg_values_supported,
      method: 'POST',
      url,
      // Some servers spend a code before they check the proof.
      needsTime: 'code' in call.form,
      async send(proof, now) {
        // Each attempt needs an assertion of its own, as its jti works once.
        form = { ...call.form, ...(await clientAuth.fields(authMethod, metadata, now)) }
        await call.beforeSend?.()
        throwIfAborted(stop)
        const headers = {
          'content-type': 'application/x-www-form-urlencoded',
          accept: 'application/json',
          dpop: proof,
        }
        const body = new URLSearchParams(form).toString()
        const init = { method: 'POST', headers, body }
        const secrets = secretsOf(form)
        return http.exchange({ step, url, init, stop, secrets, members: SUCCESS_MEMBERS })
      },
    })
    const isSuccess = answer.response.ok && (answer.json || call.bodiless)
    if (!isSuccess) throw endpointError(step, answer, form)
    return answer.json ?? {}
  })
}
