// `fetchHandler()`: sends the app's request, and again with another token if that may help.
import { clockError, type DpopAnswer } from '../dpop/dpop.js'
import { hasCode, type OAuthError, printable, TokenInvalidError } from '../errors.js'
import type { Session } from '../host/stores.js'
import { reportOf } from '../http/answer.js'
import { discard } from '../http/body.js'
import { canSendStreams, isStream, readWhole } from '../http/stream-body.js'
import { beginCall, type Call } from '../util/queue.js'
import { abortable } from '../util/waiting.js'
import { currentSession } from './current.js'
import {
  isUnauthorized,
  judgeUnauthorized,
  mayRefreshOnSuspicion,
} from './decisions/unauthorized.js'
import type { Dependencies } from './dependencies.js'
import { destination, type PdsRequest, sendToPds } from './pds-request.js'
import { readSession } from './read.js'
import { endUnlessRefreshed } from './refresh.js'
import { requestRefresh } from './refresh-gate.js'
import { markIfKept } from './session-errors.js'
import type { Refreshed } from './slot.js'
import { slotOf } from './slots.js'

// A request can lose its token to a neighbour's refresh more than once, but not for ever.
const MAX_TOKENS_PER_REQUEST = 5
const PROBE_PATH = '/xrpc/com.atproto.server.getSession'

/** The request's signal ends the caller's waits. It never stops a refresh that has begun. */
export async function sessionFetch(
  deps: Dependencies,
  sub: string,
  request: PdsRequest,
): Promise<Response> {
  const { path, init } = request
  const { signal, body } = init
  if (isStream(body) && !canSendStreams()) {
    const wholeBody = await abortable(signal, () => readWhole(body))
    return sessionFetch(deps, sub, { path, init: { ...init, body: wholeBody } })
  }

  const session = await abortable(signal, () => currentSession(deps, sub, 'auto', signal))
  const send = isStream(body) ? sendStream : sendUntilAccepted
  const { response } = await send(deps, session, request)
  return response
}

/** A stream gets one attempt, so a small request first proves the token, nonce and clock. */
async function sendStream(
  deps: Dependencies,
  session: Session,
  request: PdsRequest,
): Promise<DpopAnswer> {
  const { sub, aud } = session.tokenSet
  const { signal } = request.init
  // This throws for a path on another host, before anything is sent.
  destination(deps.http, aud, request.path)

  const probe = await sendUntilAccepted(deps, session, { path: PROBE_PATH, init: { signal } })
  discard(probe.response)
  const proven = await abortable(signal, () => readSession(deps, sub))
  return sendToPds(deps, proven, request, probe.nonce)
}

async function sendUntilAccepted(
  deps: Dependencies,
  first: Refreshed,
  request: PdsRequest,
): Promise<DpopAnswer> {
  const { signal } = request.init
  // Only a token that was issued because of this request's refusal counts as just issued.
  let session: Refreshed = first.justIssued ? { ...first, justIssued: undefined } : first
  for (let tokens = 1; ; tokens++) {
    const answer = await abortable(signal, () => sendToPds(deps, session, request))
    const { response, refusal } = answer
    if (!isUnauthorized(response.status, refusal)) return answer
    if (tokens === MAX_TOKENS_PER_REQUEST) return answer

    // A new call, or a request that was out when a job began would wait for all of the job.
    const call = beginCall(signal)
    let next: Refreshed | undefined
    try {
      next = await abortable(signal, () => findTokenToTryNext(deps, session, answer, call))
    } catch (error) {
      // The session has ended because of this refusal, and the app gets it as the PDS sent it.
      if (hasCode(error, 'token_invalid')) return answer
      discard(response)
      throw error
    }
    if (!next) return answer
    discard(response)
    session = next
  }
}

/** Gives nothing if the response is the app's to read. */
async function findTokenToTryNext(
  deps: Dependencies,
  session: Refreshed,
  answer: DpopAnswer,
  call: Call,
): Promise<Refreshed | undefined> {
  if (!answer.refusal) return undefined
  const { sub, aud, access_token } = session.tokenSet
  const report = reportOf(answer, [access_token])
  switch (judgeUnauthorized(answer.refusal, session, Date.now())) {
    case 'clock is wrong':
      throw clockError(`A request to ${printable(aud)}`, report)
    case 'hand over':
      return undefined
    case 'refresh':
      return requestRefresh(deps, session, call)
    case 'suspect token':
      return replaceSuspectToken(deps, session, call)
    case 'end session': {
      const message = `${printable(aud)} rejected a token that was just issued. Sign in again.`
      return endUnlessRefreshed(deps, session, new TokenInvalidError(sub, message, report))
    }
  }
}

async function replaceSuspectToken(
  deps: Dependencies,
  session: Refreshed,
  call: Call,
): Promise<Refreshed | undefined> {
  const { tokenSet } = session
  const slot = slotOf(session)
  const now = Date.now()
  if (session.justIssued) slot.noteUnrelated401(now)
  try {
    if (mayRefreshOnSuspicion(tokenSet, slot.lastUnrelated401At, now)) {
      return await requestRefresh(deps, session, call)
    }
    const stored = await readSession(deps, tokenSet.sub)
    return stored.tokenSet.access_token === tokenSet.access_token ? undefined : stored
  } catch (error) {
    // The token may well be good, so only word that the session is over beats the PDS's response.
    if (saysSessionIsOver(error as OAuthError)) throw error
    deps.report(markIfKept(error), tokenSet.sub)
    return undefined
  }
}

/** These two are about this instance's configuration, and the server was not asked. */
function saysSessionIsOver(error: OAuthError): boolean {
  return error.remedy === 'sign_in' && !hasCode(error, 'client_key_missing', 'client_id_mismatch')
}
