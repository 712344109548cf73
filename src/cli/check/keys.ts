// The rules for a client's keys. A key is named by its place, and none of its members is printed.
import { createPublicKey, type JsonWebKey } from 'node:crypto'
import { jwkPubSchema } from '@atproto/jwk'
import { webUriSchema } from '@atproto/oauth-types'
import { isObject } from '../../util/encoding.js'
import { holdsPrivateKey, isPrivateJwk } from '../private-keys.js'
import { checkFetchable } from './addresses.js'
import { type Finding, note, problem } from './findings.js'
import type { JsonObject } from './json.js'

const MIN_RSA_BITS = 2048
const ALGORITHM_OF_CURVE = new Map<unknown, string>([
  ['P-256', 'ES256'],
  ['P-384', 'ES384'],
  ['P-521', 'ES512'],
])

const PUBLISH_A_KEY =
  'Publish the public half of an ES256 key, with a kid. createAuth() and OAuthClient do that for ' +
  'a key from: npx atproto-oauth-core key'

export const PRIVATE_KEY = problem(
  'The document holds a private key.',
  'Publish only public halves, without "d". If it was ever served or committed, treat it as ' +
    'stolen and make another: npx atproto-oauth-core key',
)

/** A PDS skips a private key in silence, and may take the client all the same. */
export function checkNoPrivateKey(document: JsonObject): Finding[] {
  return holdsPrivateKey(document) ? [PRIVATE_KEY] : []
}

/** Nothing if there is none, or if a PDS would not even try it. */
export function fetchableJwksUri(metadata: JsonObject): URL | undefined {
  const url = jwksUriOf(metadata)
  return url && checkFetchable('jwks_uri', url).length === 0 ? url : undefined
}

function jwksUriOf(metadata: JsonObject): URL | undefined {
  const parsed = webUriSchema.safeParse(metadata.jwks_uri)
  return parsed.success ? new URL(parsed.data) : undefined
}

export function checkKeyFields(metadata: JsonObject, isConfidential: boolean): Finding[] {
  const hasInlineKeys = metadata.jwks !== undefined
  const hasRemoteKeys = metadata.jwks_uri !== undefined
  const url = jwksUriOf(metadata)
  const findings = url ? checkFetchable('jwks_uri', url) : []
  if (hasInlineKeys && hasRemoteKeys) {
    findings.push(problem('There are both jwks and jwks_uri.', 'Keep one of them.'))
  }
  if (isConfidential && !hasInlineKeys && !hasRemoteKeys) {
    findings.push(problem('A confidential client has neither jwks nor jwks_uri.', PUBLISH_A_KEY))
  }
  if (metadata.token_endpoint_auth_method === 'none' && (hasInlineKeys || hasRemoteKeys)) {
    findings.push(note('The keys are not used, as token_endpoint_auth_method is "none".'))
  }
  return hasInlineKeys ? [...findings, ...checkKeySet(metadata.jwks, isConfidential)] : findings
}

export function checkKeySet(jwks: unknown, isConfidential: boolean): Finding[] {
  if (!isObject(jwks) || !Array.isArray(jwks.keys)) {
    return [problem('The key set has no list named "keys".', 'Write it as {"keys": [ ... ]}.')]
  }
  if (!isConfidential) return []
  const keys: unknown[] = jwks.keys
  const signingKeys = keys.filter((key) => !isForEncryption(key))
  if (signingKeys.length === 0) return [problem('The key set has no signing key.', PUBLISH_A_KEY)]
  // The document does not say which key the app signs with, so each has to work.
  return [...keys.flatMap(checkKey), ...checkDistinctIds(signingKeys)]
}

function isForEncryption(key: unknown): boolean {
  if (!isObject(key)) return false
  const { use, key_ops: operations } = key
  if (!Array.isArray(operations)) return use === 'enc'
  return operations.includes('encrypt') && !operations.includes('verify') && use !== 'sig'
}

function checkKey(key: unknown, index: number): Finding[] {
  // A private key has a finding of its own.
  if (isForEncryption(key) || isPrivateJwk(key)) return []
  const reason = whyUnusable(key)
  return reason ? [problem(`Key ${index + 1} is unusable: ${reason}.`, PUBLISH_A_KEY)] : []
}

function whyUnusable(key: unknown): string | undefined {
  if (!isObject(key)) return 'it is not a JWK object'
  if (typeof key.kid !== 'string' || !key.kid) return 'it has no kid'
  if (!allowsVerifying(key)) return 'its key_ops must be ["verify"], or left out'
  if (!jwkPubSchema.safeParse(key).success) {
    return 'a member such as kty, crv, x, y, alg or use is missing or wrong'
  }
  const algorithm = ALGORITHM_OF_CURVE.get(key.crv)
  if (algorithm && key.alg && key.alg !== algorithm) return 'its alg does not go with its curve'
  return whyNotImported(key)
}

function allowsVerifying({ key_ops: operations }: JsonObject): boolean {
  if (operations === undefined) return true
  return Array.isArray(operations) && operations.includes('verify') && !operations.includes('sign')
}

function whyNotImported(key: JsonObject): string | undefined {
  try {
    const imported = createPublicKey({ key: key as JsonWebKey, format: 'jwk' })
    const rsaBits = imported.asymmetricKeyDetails?.modulusLength
    const isTooShort = rsaBits !== undefined && rsaBits < MIN_RSA_BITS
    return isTooShort ? `it has fewer than ${MIN_RSA_BITS} bits` : undefined
  } catch {
    return 'its numbers are damaged'
  }
}

/** A PDS picks a key by kid, type and curve, and gives up if two fit. */
function checkDistinctIds(keys: unknown[]): Finding[] {
  const usable = keys.filter(isObject).filter((key) => !whyUnusable(key))
  const labels = usable.map(({ kid, kty, crv }) => JSON.stringify([kid, kty, crv]))
  if (new Set(labels).size === labels.length) return []
  return [problem('Two keys have the same kid.', 'List each key once, with a kid of its own.')]
}
