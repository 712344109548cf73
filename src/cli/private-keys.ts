// Finds private keys wherever they were put, so that they are reported and never printed.
import { isObject } from '../util/encoding.js'

// RFC 7518 §6.2.2, §6.3.2 and §6.4.1.
const SECRET_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'k']
const MEMBERS_OF_A_KEY = ['kty', 'crv', 'kid']

const PEM = /-----BEGIN [A-Z ]{0,20}PRIVATE KEY/
const MULTIBASE = /\bz(?:42|3vL)[1-9A-HJ-NP-Za-km-z]{44,45}\b/
const JWK_TEXT = /"(?:d|k)\\?"\s*:\s*\\?"[\w+/-]{20}/
// Base64 of a JSON object, or of a PEM, begins like this.
const BASE64 = /\b(?:eyJ|LS0t)[\w+/-]{40,}/g

export function isPrivateJwk(value: unknown): boolean {
  if (!isObject(value)) return false
  const has = (name: string): boolean => value[name] !== undefined && value[name] !== null
  return MEMBERS_OF_A_KEY.some(has) && SECRET_MEMBERS.some(has)
}

export function textHoldsPrivateKey(text: string): boolean {
  if (PEM.test(text) || MULTIBASE.test(text) || JWK_TEXT.test(text)) return true
  const encoded = text.match(BASE64) ?? []
  const decoded = encoded.map((base64) => Buffer.from(base64, 'base64').toString())
  return decoded.some((inner) => PEM.test(inner) || JWK_TEXT.test(inner))
}

export function holdsPrivateKey(json: unknown): boolean {
  // A list in place of recursion, as a stranger chooses the depth.
  const values = [json]
  for (const value of values) {
    if (isPrivateJwk(value)) return true
    if (typeof value === 'string' && textHoldsPrivateKey(value)) return true
    if (typeof value !== 'object' || value === null) continue
    for (const inner of Object.values(value)) values.push(inner)
  }
  return false
}
