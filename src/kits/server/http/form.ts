import { configError } from '../../../util/config-error.js'
import { isObject, parseJson } from '../../../util/encoding.js'
import { readBody } from './body.js'
import { type Format, formatOf, refusal } from './responses.js'

export const MAX_FORM_BYTES = 16 * 1024

export interface Form {
  fields: URLSearchParams
  /** What its sender can make use of in return. */
  format: Format
}

/** The fields of a form or a JSON object, or the response that refuses the body. */
export async function readForm(request: Request): Promise<Form | Response> {
  if (request.bodyUsed) {
    throw configError("The request's body was read before auth.handle(). Give it a clone().")
  }
  try {
    // Behind a body parser, only this header still tells the size that was sent.
    const declaredBytes = Number(request.headers.get('content-length'))
    const body =
      declaredBytes > MAX_FORM_BYTES ? undefined : await readBody(request, MAX_FORM_BYTES)
    if (body) return await parseForm(request, body)
    const message = `The form is over ${MAX_FORM_BYTES / 1024} KiB.`
    return refusal(formatOf(request), { status: 413, code: 'request_invalid', message })
  } catch {
    const message = 'The body must be a whole form, URL-encoded or multipart, or a JSON object.'
    return refusal(formatOf(request), { status: 400, code: 'request_invalid', message })
  }
}

async function parseForm(request: Request, body: Uint8Array<ArrayBuffer>): Promise<Form> {
  const fields = new URLSearchParams()
  if (body.length === 0) return { fields, format: formatOf(request, false) }

  // By its text, as fetch() sends a string as text/plain unless it is told otherwise.
  const json = parseJson(new TextDecoder().decode(body))
  if (isObject(json)) return { fields: fieldsOf(json), format: formatOf(request, true) }

  const headers = { 'content-type': request.headers.get('content-type') ?? '' }
  for (const [name, value] of await new Response(body, { headers }).formData()) {
    if (typeof value === 'string') fields.append(name, value)
  }
  return { fields, format: formatOf(request, false) }
}

/** As a form would send them: `true` or 1 is a ticked box, and `false` one that is not sent. */
export function fieldsOf(object: Record<string, unknown>): URLSearchParams {
  const fields = new URLSearchParams()
  for (const [name, values] of Object.entries(object)) {
    for (const value of [values].flat()) {
      if (typeof value === 'string') fields.append(name, value)
      if (value === true || value === 1) fields.append(name, 'on')
    }
  }
  return fields
}
