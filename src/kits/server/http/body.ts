import { ignore } from '../../../util/waiting.js'

/** Nothing if the body is over `limit`. It counts what arrives, as `Content-Length` may lie. */
export async function readBody(
  { body }: Request | Response,
  limit: number,
): Promise<Uint8Array<ArrayBuffer> | undefined> {
  const bytes = new Uint8Array(limit)
  const reader = body?.getReader()
  let length = 0
  for (;;) {
    const { value } = (await reader?.read()) ?? {}
    if (!value) return bytes.slice(0, length)
    if (length + value.length > limit) return void reader?.cancel().catch(ignore)
    bytes.set(value, length)
    length += value.length
  }
}
