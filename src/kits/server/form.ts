import { configError } from '../../util/config-error.js'
import { ignore } from '../../util/waiting.js'
import { plainText } from './responses.js'
import type { Site } from './site.js'

export const MAX_FORM_BYTES = 16 * 1024

/** The fields of a form from this site, or the response that refuses it. */
export async function readForm(site: Site, request: Request): Promise<URLSearchParams | Response> {
  if (!site.isOwnForm(request)) {
    return plainText(403, `This form was not sent from ${site.origin}, so it was refused.`)
  }
  if (request.bodyUsed) {
    throw configError("The request's body was read before auth.handle(). Give it a clone().")
  }
  try {
    // Behind a body parser, only this header still tells the size that was sent.
    const declaredBytes = Number(request.headers.get('content-length'))
    const body = declaredBytes > MAX_FORM_BYTES ? undefined : await readBody(request)
    if (!body) return plainText(413, `The form is over ${MAX_FORM_BYTES / 1024} KiB.`)
    const fields = new URLSearchParams()
    if (body.length === 0) return fields
    const headers = { 'content-type': request.headers.get('content-type') ?? '' }
    for (const [name, value] of await new Response(body, { headers }).formData()) {
      if (typeof value === 'string') fields.append(name, value)
    }
    return fields
  } catch {
    return plainText(400, 'The body must be a whole form, URL-encoded or multipart.')
  }
}

/** Nothing if the body is over `limit`. It counts what arrives, as `Content-Length` may lie. */
export async function readBody(
  { body }: Request | Response,
  limit = MAX_FORM_BYTES,
): Promise<Uint8Array<ArrayBuffer> | undefined> {
  const bytes = new Uint8Array(limit)
  const reader = body?.getReader()
  for (let length = 0; ; ) {
    const { value } = (await reader?.read()) ?? {}
    if (!value) return bytes.slice(0, length)
    if (length + value.length > limit) return void reader?.cancel().catch(ignore)
    bytes.set(value, length)
    length += value.length
  }
}
