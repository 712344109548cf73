import { OAuthError } from '../errors.js'
import { isObject } from '../util/encoding.js'
import { isWorkerd, pageOrigin } from '../util/environment.js'

type Stream = ReadableStream | AsyncIterable<unknown>

export function isStream(body: unknown): body is Stream {
  return isObject(body) && ('getReader' in body || Symbol.asyncIterator in body)
}

/**
 * Chromium streams over HTTP/2 alone. Firefox and React Native send the text
 * "[object ReadableStream]".
 */
export function canSendStreams(): boolean {
  if (pageOrigin() || typeof ReadableStream !== 'function') return false
  const probe = { method: 'POST', body: new ReadableStream(), duplex: 'half' }
  return !new Request('https://probe.invalid', probe).headers.has('content-type')
}

// Unless both `redirect` and `window` rule out a resend, Node's fetch keeps a copy of the whole
// stream. workerd throws on that `redirect`.
export function streamOptions(): RequestInit & { duplex: 'half' } {
  return isWorkerd() ? { duplex: 'half' } : { duplex: 'half', redirect: 'error', window: null }
}

export async function readWhole(body: Stream): Promise<Blob> {
  // Safari's streams are not iterable.
  const source = 'getReader' in body ? body.getReader() : body[Symbol.asyncIterator]()
  const chunks: Blob[] = []
  for (;;) {
    const { done, value } = await ('read' in source ? source.read() : source.next())
    if (done) return new Blob(chunks)
    if (typeof value !== 'string' && !ArrayBuffer.isView(value)) {
      const message = 'A stream given to fetchHandler() must yield bytes or text.'
      throw new OAuthError('argument_invalid', message)
    }
    // A Blob copies at once, and a source may reuse its buffer.
    chunks.push(new Blob([value as BlobPart]))
  }
}
