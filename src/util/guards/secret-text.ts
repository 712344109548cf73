// Takes secrets out of text that somebody else wrote. A failed read or response can quote tokens
// that we have never seen, so it looks for their shape as well as for the ones that we sent.

/** The secrets that a call was given. */
export type Secrets = readonly (string | undefined)[]

// No more of a text is looked at, or kept.
const MAX_TEXT_LENGTH = 2000
const REMOVED = '[secret]'
// A database cuts a long value short, so the beginning of a secret is enough.
const SECRET_START_LENGTH = 12
// What follows the beginning of a value, up to the next delimiter.
const REST_OF_VALUE = /^[^\s"'&,;)}\\]*/
// A secret member and its value: in JSON, in a form or in a log line.
const SECRET_MEMBER =
  /((?:access_token|refresh_token|dpopJwk|dpopKey|verifier)\\*["']?\s*[:=][\s\\"']*)[^\s"'&,}\\]*/g
// Bytes as they are printed: "123,34,100" or "7b 22 64".
const BYTE_LIST = /(?:\b[\da-f]{1,3}\b[,\s]*){12,}/g

// These can look as random as a token, and are public.
const PLC_DID = /did:plc:[a-z2-7]{24}\b/
const CID = /\bbaf[a-z2-7]{56}\b/
const HOST_NAME = /\b(?:[a-z\d-]{1,63}\.){1,8}[a-z]{2,24}(?![\w+-])/
// The alphabets of base64, base64url and hex, also when they are percent-encoded.
const LONG_WORD = /([\w+/%-]{20,})/
const PUBLIC_NAME_OR_LONG_WORD = /* @__PURE__ */ anyOf(PLC_DID, CID, HOST_NAME, LONG_WORD)

const NAME_BOUNDARY = /[_/-]|(?=[A-Z][a-z])/
const NAME_PART = /^([A-Z]?[a-z]{1,15}\d{0,2}|[A-Z]{1,15}\d?|\d{0,6})$/

export function withoutSecrets(text: string, secrets: Secrets = []): string {
  let rest = text.slice(0, MAX_TEXT_LENGTH)
  for (const secret of secrets) {
    if (secret) rest = withoutSecret(rest, secret).slice(0, MAX_TEXT_LENGTH)
  }
  return withoutJsonExcerpt(rest)
    .replace(SECRET_MEMBER, `$1${REMOVED}`)
    .replace(BYTE_LIST, REMOVED)
    .replace(PUBLIC_NAME_OR_LONG_WORD, (match, word?: string) =>
      word && looksRandom(word) ? REMOVED : match,
    )
}

/** False too for a text that is too long to look at. */
export function isFreeOfSecrets(text: string, secrets: Secrets): boolean {
  return withoutSecrets(text, secrets) === text
}

function withoutSecret(text: string, secret: string): string {
  const withoutWhole = text.split(secret).join(REMOVED)
  const [before, ...afters] = withoutWhole.split(secret.slice(0, SECRET_START_LENGTH))
  return [before, ...afters.map((after) => after.replace(REST_OF_VALUE, ''))].join(REMOVED)
}

/** JSON.parse() quotes a few characters from the middle of its input. */
function withoutJsonExcerpt(text: string): string {
  const start = text.search(/["']/)
  const end = text.lastIndexOf(' is not valid JSON')
  return start >= 0 && start < end ? text.slice(0, start) + REMOVED + text.slice(end) : text
}

/** A name such as `ERR_TLS_CERT_ALTNAME_INVALID` or `oauth2_sessions` is made of words. */
function looksRandom(word: string): boolean {
  return !word.split(NAME_BOUNDARY).every((part) => NAME_PART.test(part))
}

function anyOf(...patterns: RegExp[]): RegExp {
  return new RegExp(patterns.map(({ source }) => source).join('|'), 'g')
}
