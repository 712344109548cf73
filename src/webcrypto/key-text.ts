// Loaded on use, so it imports nothing that loads at start. Older Rollups put that into the app's
// own chunk, and an app that awaits its key at the top level would then wait for itself.
import { bytesOfBase64 } from './base64.js'
import { KeyFault, readMultibase, readPkcs8, readSec1 } from './key-bytes.js'

export { KeyFault }

const PRIVATE_PEM = /-----BEGIN (EC |)PRIVATE KEY-----([^-]*)-----END \1PRIVATE KEY-----/g
const PRIVATE_MULTIBASE = /\bz(?:42|3vL)[1-9A-HJ-NP-Za-km-z]+\b/g
// A list may hold the text of a list, but not without end.
const MAX_DEPTH = 16

/** The unchecked JWKs in a key, a JWKS or a list, or in the text or the file of one. */
export async function readKeys(input: unknown, depth = 0): Promise<[object, ...object[]]> {
  if (!input) throw new KeyFault('No key was given. Check that its environment variable is set.')
  if (depth > MAX_DEPTH) throw new KeyFault('The list of keys is nested too deeply.')
  const readInner = (inner: unknown): Promise<[object, ...object[]]> => readKeys(inner, depth + 1)
  if (typeof input === 'string') return readInner(await readText(input))
  if (ArrayBuffer.isView(input)) return readInner(await readText(decodeFile(input as Uint8Array)))
  const { keys } = input as { keys?: unknown }
  const list = Array.isArray(keys) ? keys : input
  if (!Array.isArray(list)) return [input]
  const [first, ...others] = (await Promise.all(list.map(readInner))).flat()
  if (!first) throw new KeyFault('The list of keys is empty.')
  return [first, ...others]
}

/**
 * Reads keys as shells, .env files and dashboards leave them: quoted, escaped, on one line or in
 * base64.
 */
async function readText(given: string): Promise<object> {
  const text = unquote(given)
  if (!text) throw new KeyFault('The key is empty. Check its file or environment variable.')
  if (text.includes('\0')) {
    throw new KeyFault('The key is binary or UTF-16. Save it as a JWK or a PEM, in UTF-8.')
  }
  for (const candidate of [text, unquote(decodeBase64(text))]) {
    if (/^[{[]/.test(candidate)) return readJson(candidate)
    if (candidate.includes('-----BEGIN')) return readPems(candidate)
  }
  // A PEM without its first and last line: the DER of a P-256 key always begins like this.
  if (/^(MIG|MEE)/.test(text)) return readPkcs8(derOf(text))
  if (/^M(Hc|Fc|DE)CAQEEI/.test(text)) return readSec1(derOf(text))
  const multibase = text.match(PRIVATE_MULTIBASE)
  if (multibase) {
    const begun = countOf(/\bz(42|3vL)/g, text)
    if (multibase.length < begun) throw new KeyFault('One of the multibase keys is damaged.')
    return Promise.all(multibase.map(readMultibase))
  }
  if (/^(did:key:)?z(Dn|Q3s)/.test(text)) {
    throw new KeyFault('The key is only a public half. Give the private key, "z42…".')
  }
  const advice = 'It must start with "{" or "z42", or hold "BEGIN".'
  throw new KeyFault(`The key is neither a JWK nor a PEM nor multibase. ${advice}`)
}

function readJson(text: string): object {
  // Or its "kid" would change without notice.
  if (text.includes('\ufffd')) {
    throw new KeyFault('The JWK is in a legacy code page. Save it in UTF-8.')
  }
  for (const candidate of [text, stripEscapedBreaks(text).replace(/\\"/g, '"')]) {
    try {
      return JSON.parse(candidate)
    } catch {
      // The parser's error quotes the text.
    }
  }
  const advice = 'Check its commas, and that its double quotes survived the shell.'
  throw new KeyFault(`The key starts like a JWK but is not valid JSON. ${advice}`)
}

function readPems(text: string): Promise<object[]> {
  const blocks = [...text.matchAll(PRIVATE_PEM)]
  const begun = countOf(/BEGIN [A-Z ]{0,20}PRIVATE KEY/g, text)
  const ended = countOf(/END [A-Z ]{0,20}PRIVATE KEY/g, text)
  // One key that cannot be read fails them all, or it would be missing without a word.
  if (blocks.length < Math.max(1, begun, ended)) throw new KeyFault(pemFault(text))
  return Promise.all(
    blocks.map(async ([, isSec1, body = '']) => (isSec1 ? readSec1 : readPkcs8)(derOf(body))),
  )
}

function countOf(pattern: RegExp, text: string): number {
  return text.match(pattern)?.length ?? 0
}

function pemFault(text: string): string {
  if (text.includes('ENCRYPTED')) {
    return 'The PEM is encrypted. Open it with: openssl pkcs8 -topk8 -nocrypt -in key.pem'
  }
  if (/BEGIN [RD]SA PRIVATE/.test(text)) {
    return 'The PEM is not a P-256 key. ES256 needs a P-256 key.'
  }
  if (text.includes('BEGIN OPENSSH')) {
    return 'The key is in the OpenSSH format. Use: ssh-keygen -p -m PKCS8 -f key'
  }
  if (/PUBLIC KEY|CERTIFICATE/.test(text) && !text.includes('PRIVATE KEY')) {
    return 'The PEM holds only a public half. Give the private key.'
  }
  return 'The PEM is cut off. Quote a value that spans several lines.'
}

function derOf(base64: string): Uint8Array<ArrayBuffer> {
  try {
    return bytesOf(base64)
  } catch {
    throw new KeyFault('The PEM is damaged: it is not valid base64.')
  }
}

// Windows PowerShell's ">" writes UTF-16, with a byte-order mark.
function decodeFile(bytes: Uint8Array): string {
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8'
  return new TextDecoder(encoding).decode(bytes)
}

function unquote(text: string): string {
  const trimmed = text.trim()
  const isQuoted = /^["'`]/.test(trimmed) && trimmed.endsWith(trimmed.charAt(0))
  return isQuoted ? trimmed.slice(1, -1).trim() : trimmed
}

function stripEscapedBreaks(text: string): string {
  return text.replace(/\\{1,4}[rn]/g, '')
}

function bytesOf(base64: string): Uint8Array<ArrayBuffer> {
  return bytesOfBase64(stripEscapedBreaks(base64).replace(/\s/g, ''))
}

function decodeBase64(text: string): string {
  try {
    return decodeFile(bytesOf(text))
  } catch {
    return ''
  }
}
