import { type OAuthError, OAuthResponseError } from '../errors.js'
import { heapBytesOf } from './heap.js'

const MAX_CAUSES = 8

/** What an error that is kept weighs on the heap. A stranger's server chooses its size. */
export function bytesOfError(error: OAuthError | undefined): number {
  let bytes = 0
  let link: Error | undefined = error
  for (let depth = 0; link instanceof Error && depth < MAX_CAUSES; depth++) {
    // Until its stack is read, V8 also keeps each function that was running, and their variables.
    bytes += heapBytesOf(link.stack)
    if (link instanceof OAuthResponseError) bytes += bytesOfResponse(link)
    link = link.cause as Error | undefined
  }
  return bytes
}

function bytesOfResponse({ payload, headers }: OAuthResponseError): number {
  const lines: string[][] = []
  headers.forEach((value, name) => void lines.push([name, value]))
  return heapBytesOf([payload, lines])
}
