import { OAuthError, printable } from '../errors.js'
import type { Session } from '../host/stores.js'
import type { Answer } from '../http/answer.js'
import { readText } from '../http/body.js'
import type { Http } from '../http/http.js'
import { isRefusal } from '../http/refusals.js'
import { isStream, streamOptions } from '../http/stream-body.js'
import { isObject, parseJson, parseUrl } from '../util/encoding.js'
import { ignore, throwIfAborted, withDeadline } from '../util/waiting.js'
import type { Dpop, DpopAnswer } from './dpop.js'

interface PdsDependencies {
  http: Http
  dpop: Dpop
  discovery: {
    describeServer(issuer: string): Promise<{ dpop_signing_alg_values_supported?: string[] }>
  }
}

export interface PdsRequest {
  path: string
  init: RequestInit
}

const MAX_ERROR_BYTES = 16 * 1024

/** Sends the app's request to the session's PDS, with the session's token and nowhere else. */
export function sendToPds(
  deps: PdsDependencies,
  session: Session,
  { path, init }: PdsRequest,
  nonce?: string,
): Promise<DpopAnswer> {
  const { http, dpop, discovery } = deps
  const { iss, aud, access_token: accessToken } = session.tokenSet
  const url = destination(http, aud, path)
  const method = init.method?.toUpperCase() ?? 'GET'
  const once = isStream(init.body)
  const request: RequestInit = { ...init, method, redirect: 'manual', ...(once && streamOptions()) }
  return dpop.send({
    key: session.dpopKey,
    listedAlgs: async () => (await discovery.describeServer(iss)).dpop_signing_alg_values_supported,
    method,
    url,
    accessToken,
    once,
    nonce,
    async send(proof): Promise<Answer> {
      const headers = new Headers(init.headers)
      headers.set('authorization', `DPoP ${accessToken}`)
      headers.set('dpop', proof)
      throwIfAborted(init.signal)
      const response = await http.fetch(url, { ...request, headers }, [accessToken])
      return { response, json: isRefusal(response) ? await peekJson(response) : undefined }
    },
  })
}

/** Compares after parsing, so that every spelling of another host is caught. */
export function destination(http: Http, aud: string, path: string): URL {
  const pds = http.checkAddress(aud, 'A request to the PDS')
  const url = parseUrl(path, aud)
  if (url?.protocol === pds.protocol && url.host === pds.host && !url.username && !url.password)
    return url
  const message = `fetchHandler() sends its token to ${printable(pds.host)} alone. Give it a path, such as /xrpc/….`
  throw new OAuthError('destination_refused', message)
}

// Reads a copy, so that the body stays readable for the app.
async function peekJson(response: Response): Promise<Answer['json']> {
  const text = await withDeadline({ ms: 5000, step: 'Reading a refusal' }, async (stop) =>
    readText(response.clone(), MAX_ERROR_BYTES, stop),
  ).catch(ignore)
  const json = parseJson(text ?? '')
  return isObject(json) ? json : undefined
}
