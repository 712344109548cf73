// `fetchHandler`: sends a request, and decides what a refusal says about the token. http/refusals.ts has the table.
import { clockError, type DpopAnswer } from '../dpop/dpop.js'
import { destination, type PdsRequest, sendToPds } from '../dpop/pds-request.js'
import { hasCode, type OAuthError, printable, TokenInvalidError } from '../errors.js'
import type { Session } from '../host/stores.js'
import { reportOf } from '../http/answer.js'
import { discard } from '../http/body.js'
import { subjectOf } from '../http/refusals.js'
import { canSendStreams, isStream, readWhole } from '../http/stream-body.js'
import { isWithin } from '../util/cache.js'
import { abortable } from '../util/waiting.js'
import type { Dependencies } from './dependencies.js'
import { isYoung } from './expiry.js'
import { current, refresh, reject } from './lifecycle.js'
import { type Refreshed, slotOf } from './slot.js'

// A request can lose its token to a neighbour's refresh more than once, but not for ever.
const MAX_TOKENS_PER_REQUEST = 5
const TRUST_MS = 5 * 60_000
const PROBE_PATH = '/xrpc/com.atproto.server.getSession'

export async function sessionFetch(
  deps: Dependencies,
  sub: string,
  request: PdsRequest,
): Promise<Response> {
  const { path, init } = request
  const { signal, body } = init
  if (isStream(body) && !canSendStreams()) {
    return sessionFetch(deps, sub, {
      path,
      init: { ...init, body: await abortable(signal, () => readWhole(body)) },
    })
  }
  const session = await abortable(signal, () => current(deps, sub, 'auto', signal))
  if (!isStream(body)) return (await sendUntilAccepted(deps, session, request)).response

  // A stream gets one attempt, so a small request first proves the token, the nonce and the clock.
  destination(deps.http, session.tokenSet.aud, path)
  const { response, nonce } = await sendUntilAccepted(deps, session, {
    path: PROBE_PATH,
    init: { signal },
  })
  discard(response)
  const proven = await abortable(signal, () => current(deps, sub, false))
  return (await sendToPds(deps, proven, request, nonce)).response
}

async function sendUntilAccepted(
  deps: Dependencies,
  first: Session,
  request: PdsRequest,
): Promise<DpopAnswer> {
  const { signal } = request.init
  for (let tokens = 1, session: Refreshed = first; ; tokens++) {
    const answer = await abortable(signal, () => sendToPds(deps, session, request))
    const { response, refusal } = answer
    const isUnauthorized = response.status === 401 || subjectOf(refusal?.error) === 'some token'
    if (!isUnauthorized || tokens === MAX_TOKENS_PER_REQUEST) return answer
    // Only a token that this loop asked for counts as just issued.
    const tried =
      tokens === 1 && session.justIssued ? { ...session, justIssued: undefined } : session
    const next = await abortable(signal, () => afterUnauthorized(deps, tried, answer)).catch(
      (error: unknown) => {
        if (hasCode(error, 'token_invalid')) return undefined
        discard(response)
        throw error
      },
    )
    if (!next) return answer
    discard(response)
    session = next
  }
}

/** Gives the session to try next, or nothing if the answer is the app's to read. */
async function afterUnauthorized(
  deps: Dependencies,
  session: Refreshed,
  answer: DpopAnswer,
): Promise<Refreshed | undefined> {
  const { sub, aud, access_token, refresh_token, verified_at } = session.tokenSet
  const { challenge, error, clock } = answer.refusal ?? {}
  const subject = subjectOf(error)
  // A body may come from a service behind the PDS, and a Bearer challenge from a gateway before it.
  const rejectsToken = challenge?.scheme === 'dpop' && subjectOf(challenge.error) === 'token'
  const report = reportOf(answer, [access_token])
  const blamesClock = clock === 'wrong' && (rejectsToken || subject === 'proof')
  if (blamesClock) throw clockError(`A request to ${printable(aud)}`, report)

  if (rejectsToken) {
    // A short token can expire on a slow way here, or while the device sleeps.
    const isNew = session.justIssued && isYoung(session.tokenSet)
    // Some servers say this of a proof with the wrong time, so that has to be ruled out before a session ends.
    if (clock !== 'right' && (isNew || !refresh_token)) return undefined
    if (!isNew) return refresh(deps, session)
    // The DID could not be resolved, so the token may be for a PDS that we have not heard of.
    if (verified_at) return undefined
    const message = `${printable(aud)} rejected a token that was just issued. Sign in again.`
    return reject(deps, session, new TokenInvalidError(sub, message, report))
  }
  if (subject === 'proof' || (challenge?.error && !subject.endsWith('token'))) return undefined

  // A challenge that CORS hides, or about something else. It is worth a refresh now and then, and ends nothing.
  const slot = slotOf(session)
  if (session.justIssued) slot.unrelated401At = Date.now()
  try {
    if (refresh_token && !isWithin(slot.unrelated401At, TRUST_MS))
      return await refresh(deps, session)
    const stored = await current(deps, sub, false)
    return stored.tokenSet.access_token === access_token ? undefined : stored
  } catch (fault) {
    // The token may well be good, so only word that the session is over is worth more than the PDS's answer.
    const isOver = (fault as OAuthError).remedy === 'sign_in'
    if (isOver && !hasCode(fault, 'client_key_missing', 'client_id_mismatch')) throw fault
    deps.report(fault, sub)
    return undefined
  }
}
