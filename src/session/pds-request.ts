// One request to a session's PDS, with one token.
import type { DpopAnswer } from '../dpop/dpop.js'
import { OAuthError, printable } from '../errors.js'
import type { Session } from '../host/stores.js'
import type { Answer } from '../http/answer.js'
import { readText } from '../http/body.js'
import type { Http } from '../http/http.js'
import { isRefusal } from '../http/refusals.js'
import { isStream, streamOptions } from '../http/stream-body.js'
import { isObject, parseJson, parseUrl } from '../util/encoding.js'
import { ignore, throwIfAborted, withDeadline } from '../util/waiting.js'
import type { Dependencies } from './dependencies.js'

export interface PdsRequest {
  path: string
  init: RequestInit
}

const MAX_ERROR_BYTES = 16 * 1024
const READING_A_REFUSAL = { ms: 5000, step: 'Reading a refusal' }

/** RFC 9449 §7. The token goes to the session's PDS and nowhere else: no redirect is followed. */
export function sendToPds(
  { http, dpop, discovery }: Dependencies,
  session: Session,
  { path, init }: PdsRequest,
  nonce?: string,
): Promise<DpopAnswer> {
  const { iss, aud, access_token: accessToken } = session.tokenSet
  const url = destination(http, aud, path)
  const method = init.method?.toUpperCase() ?? 'GET'
  const once = isStream(init.body)
  const request: RequestInit = { ...init, method, redirect: 'manual', ...(once && streamOptions()) }

  const send = async (proof: string): Promise<Answer> => {
    const headers = new Headers(init.headers)
    headers.set('authorization', `DPoP ${accessToken}`)
    headers.set('dpop', proof)
    throwIfAborted(init.signal)
    const response = await http.fetch(url, { ...request, headers }, [accessToken])
    const json = isRefusal(response) ? await peekJson(response) : undefined
    return { response, json }
  }
  const listedAlgs = async (): Promise<string[] | undefined> => {
    const metadata = await discovery.describeServer(iss)
    return metadata.dpop_signing_alg_values_supported
  }
  const key = session.dpopKey
  return dpop.send({ key, listedAlgs, method, url, accessToken, once, nonce, send })
}

/** The URL of `path` on the PDS. Parsed first, to catch every spelling of another host. */
export function destination(http: Http, aud: string, path: string): URL {
  const pds = http.checkAddress(aud, 'A request to the PDS')
  const url = parseUrl(path, aud)
  const isOnPds = url?.protocol === pds.protocol && url.host === pds.host
  if (isOnPds && !url.username && !url.password) return url

  const rule = `fetchHandler() sends its token to ${printable(pds.host)} alone.`
  throw new OAuthError('destination_refused', `${rule} Give it a path, such as /xrpc/….`)
}

/** Reads a copy, so that the body stays readable for the app. */
async function peekJson(response: Response): Promise<Answer['json']> {
  const read = async (stop: AbortSignal): Promise<string | undefined> =>
    readText(response.clone(), MAX_ERROR_BYTES, stop)
  const text = await withDeadline(READING_A_REFUSAL, read).catch(ignore)
  const json = parseJson(text ?? '')
  return isObject(json) ? json : undefined
}
