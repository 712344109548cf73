// Finds secrets in text that somebody else wrote. A failed read or response can quote tokens that
// we have never seen, so it looks for their shape as well as for the ones that we sent.
import { printable } from '../../errors.js'

/** The secrets that a call was given. */
export type Secrets = readonly (string | undefined)[]

export const WITHHELD = '[details withheld]'

// A database cuts a long value short, so the beginning of a secret is enough.
const SECRET_START_LENGTH = 12
// A secret member with its value: in JSON, in a form or in a log line.
const SECRET_MEMBER = /(_token|dpopJwk|dpopKey|verifier)\\*["']?\s*[:=]/
// JSON.parse() quotes a few characters from the middle of its input.
const JSON_EXCERPT = /is not valid JSON/
// Bytes as they are printed: "123,34,100" or "7b 22 64".
const BYTE_LIST = /(?:\b[\da-f]{1,3}[,\s]+){12}/
// The alphabets of base64, base64url and hex. A DID looks as random as a token, and is public.
const LONG_WORD = /(?:did:plc:)?[\w+-]{20,}/g
const PLC_DID = /^did:plc:[a-z2-7]{24}$/
// Shorter than a private key or a verifier, which have 43 characters.
const MAX_NAME_LENGTH = 40
const NAME_BOUNDARY = /[_-]|(?=[A-Z][a-z])/
const NAME_PART = /^([A-Z]?[a-z]{1,15}|[A-Z]{1,15}\d?|\d{1,6})$/
const QUOTE = /['"`{]/

/** Where `text` first shows what may be a secret, if it does. */
export function findSecret(text: string, secrets: Secrets): number | undefined {
  const starts = secrets.flatMap((secret) => secret?.slice(0, SECRET_START_LENGTH) || [])
  const positions = [
    ...starts.map((start) => text.indexOf(start)),
    text.search(SECRET_MEMBER),
    text.search(JSON_EXCERPT),
    text.search(BYTE_LIST),
    findRandomWord(text),
  ]
  const found = positions.filter((position) => position >= 0)
  return found.length > 0 ? Math.min(...found) : undefined
}

/** A message on one line. If it may hold a secret, it ends before that and before any quotation. */
export function safeMessage(message: string, secrets: Secrets = []): string {
  const position = findSecret(message, secrets)
  if (position === undefined) return printable(message)
  const [beginning = ''] = message.slice(0, position).split(QUOTE, 1)
  return `${printable(beginning).trimEnd()} ${WITHHELD}`.trimStart()
}

function findRandomWord(text: string): number {
  for (const match of text.matchAll(LONG_WORD)) {
    if (looksRandom(match[0])) return match.index
  }
  return -1
}

/** A name such as `ERR_TLS_CERT_ALTNAME_INVALID` is long too, but is made of words. */
function looksRandom(word: string): boolean {
  if (PLC_DID.test(word)) return false
  if (word.length > MAX_NAME_LENGTH) return true
  return !word.split(NAME_BOUNDARY).every((part) => NAME_PART.test(part))
}
