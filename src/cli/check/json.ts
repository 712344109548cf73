// Turns bytes into a JSON object. No finding quotes them, as they may hold a private key.
import { isObject } from '../../util/encoding.js'
import { type Finding, problem } from './findings.js'

export type JsonObject = Record<string, unknown>

/** Without `json` there is a problem among the findings. With it there may be. */
export interface Loaded {
  json?: JsonObject
  findings: Finding[]
}

/** The reference PDS's limit for a response. */
export const MAX_BYTES = 512 * 1024

export const TOO_LARGE = problem(
  'The document is larger than 512 KiB, which is the most that a PDS reads.',
  'Make it smaller. Link to a logo in place of embedding it.',
)

/** Stops at the limit, and then gives nothing. */
export async function readLimited(chunks: AsyncIterable<Uint8Array>): Promise<Buffer | undefined> {
  const parts: Uint8Array[] = []
  let size = 0
  for await (const chunk of chunks) {
    size += chunk.length
    if (size > MAX_BYTES) return undefined
    parts.push(chunk)
  }
  return Buffer.concat(parts)
}

/** By its byte-order mark, or by the zero byte that goes with an ASCII character. */
export function encodingOf([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be'
  return 'utf-8'
}

/** Drops a byte-order mark, as a PDS does. */
export function decode(bytes: Uint8Array): string {
  return new TextDecoder(encodingOf(bytes)).decode(bytes)
}

export function parseObject(text: string): Loaded {
  if (!text.trim()) {
    return { findings: [problem('The document is empty.', 'Put a JSON object in it.')] }
  }
  let json: unknown
  try {
    json = JSON.parse(text)
  } catch (error) {
    return { findings: [invalidJson(text, error)] }
  }
  if (isObject(json)) return { json, findings: [] }
  const remedy = 'It must begin with {. Do not put it in a list, or stringify it twice.'
  return { findings: [problem('The document is JSON, but not an object.', remedy)] }
}

function invalidJson(text: string, error: unknown): Finding {
  if (!text.trimStart().startsWith('{')) {
    const remedy = 'Remove what stands around the object, such as a comment or a Markdown fence.'
    return problem('The document is not valid JSON: it does not begin with {.', remedy)
  }
  // Only the position is taken: the parser's message quotes the text.
  const position = / at position (\d+)(?: \(line \d+ column \d+\))?$/.exec(String(error))?.[1]
  const line = position && text.slice(0, Number(position)).split(/\r\n|\r|\n/).length
  return problem(
    `The document is not valid JSON${line ? ` at line ${line}` : ''}.`,
    'Write one object, with straight double quotes, no comments and no comma before } or ].',
  )
}

export function isListOfText(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string')
}

/** Each value that occurs more than once. */
export function repeatsIn(values: string[]): string[] {
  const seen = new Set<string>()
  const repeats = new Set<string>()
  for (const value of values) {
    if (seen.has(value)) repeats.add(value)
    seen.add(value)
  }
  return [...repeats]
}
