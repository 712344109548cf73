import { ignore } from '../util/waiting.js'

/** Reads a body as text. Once it passes `limit` bytes, drops the rest and gives `undefined`. */
export async function readText(
  response: Response,
  limit: number,
  stop: AbortSignal,
): Promise<string | undefined> {
  if (Number(response.headers.get('content-length')) > limit) return discard(response)
  if (typeof response.body?.getReader !== 'function') {
    // Without streams (React Native), the host has read it all already.
    const whole = await response.text()
    return whole.length > limit ? undefined : whole
  }
  const reader = response.body.getReader()
  const drop = (): undefined => void reader.cancel().catch(ignore)
  stop.addEventListener('abort', drop)
  const decoder = new TextDecoder()
  let text = ''
  for (let size = 0; !stop.aborted; ) {
    const { done, value } = await reader.read()
    if (done) return text + decoder.decode()
    size += value.byteLength
    if (size > limit) break
    text += decoder.decode(value, { stream: true })
  }
  return drop()
}

/** Frees the connection of an answer that nobody will read. */
export function discard(response: Response): undefined {
  response.body?.cancel?.().catch(ignore)
}
