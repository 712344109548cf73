import type { JWK } from 'jose'
import { OAuthError } from '../errors.js'
import { isObject, parseJson } from '../util/encoding.js'
import { P256 } from './signers.js'

// No message or cause here may quote the input, which is a private key.
export function keyError(message: string): OAuthError {
  return new OAuthError('key_invalid', message)
}

/** Reads a JWK or a PKCS#8 PEM as shells, .env files and dashboards leave it: quoted, escaped, on one line or in base64. */
export async function readKeyText(input: string | Uint8Array): Promise<JWK> {
  const text = unquote(typeof input === 'string' ? input : decodeFile(input))
  if (!text) throw keyError('The key is empty. Check its file or environment variable.')
  if (text.includes('\0')) throw keyError('The key is binary or UTF-16. Save it as a JWK or a PEM, in UTF-8.')
  if (text.startsWith('{')) return readJwk(text)
  if (text.includes('-----BEGIN')) return readPem(text)
  const decoded = unquote(decodeBase64(text))
  if (decoded.startsWith('{')) return readJwk(decoded)
  if (decoded.includes('-----BEGIN')) return readPem(decoded)
  // A PEM without its first and last line: the DER of a P-256 key always begins like this.
  if (/^(MIG|MEE)/.test(text)) return readPkcs8(text)
  throw keyError('The key is neither a JWK nor a PKCS#8 PEM. It must start with "{" or hold "BEGIN PRIVATE KEY".')
}

function readJwk(text: string): JWK {
  // Or its "kid" would change without notice.
  if (text.includes('\ufffd')) throw keyError('The JWK is in a legacy code page. Save it in UTF-8.')
  const jwk = parseJson(text) ?? parseJson(stripEscapedBreaks(text).replace(/\\"/g, '"'))
  if (isObject(jwk)) return jwk
  throw keyError(
    'The key starts like a JWK but is not valid JSON. Check its commas, and that its double quotes survived the shell.',
  )
}

function readPem(text: string): Promise<JWK> {
  const [first, second] = text.matchAll(/-----BEGIN PRIVATE KEY-----([^-]*)-----END PRIVATE KEY-----/g)
  if (!first) throw keyError(pemFault(text))
  if (second) throw keyError('The PEM holds several private keys. Import one at a time.')
  return readPkcs8(first[1] ?? '')
}

async function readPkcs8(base64: string): Promise<JWK> {
  try {
    const key = await crypto.subtle.importKey('pkcs8', bytesOf(base64), P256, true, ['sign'])
    return await crypto.subtle.exportKey('jwk', key)
  } catch {
    throw keyError('The PEM is damaged, or is not a P-256 key. ES256 needs a P-256 key.')
  }
}

function pemFault(text: string): string {
  if (text.includes('BEGIN PRIVATE KEY')) return 'The PEM is cut off. Quote a value that spans several lines.'
  if (!text.includes('PRIVATE KEY')) return 'The PEM holds only a public half. Give the private key.'
  return 'The PEM is encrypted or not PKCS#8. Convert it with: openssl pkcs8 -topk8 -nocrypt -in key.pem'
}

// Windows PowerShell's ">" writes UTF-16, with a byte-order mark.
function decodeFile(bytes: Uint8Array): string {
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8'
  return new TextDecoder(encoding).decode(bytes)
}

function unquote(text: string): string {
  const trimmed = text.trim()
  return /^["'`]/.test(trimmed) && trimmed.endsWith(trimmed.charAt(0)) ? trimmed.slice(1, -1).trim() : trimmed
}

function stripEscapedBreaks(text: string): string {
  return text.replace(/\\{1,4}[rn]/g, '')
}

function bytesOf(base64: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(stripEscapedBreaks(base64).replace(/\s/g, '')), (char) => char.charCodeAt(0))
}

function decodeBase64(text: string): string {
  try {
    return decodeFile(bytesOf(text))
  } catch {
    return ''
  }
}
