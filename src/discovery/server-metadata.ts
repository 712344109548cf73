import type { OAuthAuthorizationServerMetadata } from '@atproto/oauth-types'
import { z } from 'zod'
import { printable } from '../errors.js'
import { checkShape, invalidAnswer } from '../http/answer.js'
import type { Http } from '../http/http.js'
import { Cache } from '../util/cache.js'
import { holdable, urlText } from './limits.js'
import type { DiscoveryOptions } from './resolvers.js'

export type ServerMetadata = OAuthAuthorizationServerMetadata & {
  pushed_authorization_request_endpoint: string
}

const ENDPOINTS = [
  'authorization_endpoint',
  'token_endpoint',
  'pushed_authorization_request_endpoint',
  'revocation_endpoint',
] as const

const optionalList = z
  .array(z.unknown())
  .transform((items) => items.filter((item) => typeof item === 'string'))
  .optional()
  .catch(undefined)

// A list may be left out; one that is there must not rule out what atproto needs.
const listWith = (needed: string): z.ZodType<string[] | undefined, z.ZodTypeDef, unknown> =>
  optionalList.refine((items) => !items || items.includes(needed))

const resourceSchema = z.object({
  resource: urlText,
  authorization_servers: z.tuple([urlText]),
})

const serverSchema = z
  .object({
    issuer: urlText,
    authorization_endpoint: urlText,
    token_endpoint: urlText,
    pushed_authorization_request_endpoint: urlText,
    revocation_endpoint: urlText.min(1).optional().catch(undefined),
    response_types_supported: listWith('code'),
    code_challenge_methods_supported: listWith('S256'),
    dpop_signing_alg_values_supported: optionalList,
    token_endpoint_auth_signing_alg_values_supported: optionalList,
    protected_resources: optionalList,
    client_id_metadata_document_supported: z.unknown().refine((supported) => supported !== false),
  })
  .passthrough()

export function isOrigin(text: string, origin: string): boolean {
  return text === origin || text === `${origin}/`
}

/** The issuer that each PDS origin names (RFC 9728). */
export function createIssuerCache(http: Http, options: DiscoveryOptions): Cache<string> {
  const stepFor = (pds: string): string => `Reading the resource metadata of ${printable(pds)}`
  return new Cache({
    appCache: options.protectedResourceMetadataCache,
    load: (pds) => http.getMetadata(stepFor(pds), `${pds}/.well-known/oauth-protected-resource`),
    check(document, pds) {
      const step = stepFor(pds)
      const { resource, authorization_servers } = checkShape(resourceSchema, document, step)
      if (!isOrigin(resource, pds)) {
        throw invalidAnswer(step, `its "resource" is ${printable(resource)}`)
      }
      const [issuer] = authorization_servers
      const { origin } = http.checkAddress(issuer, `The authorization server of ${printable(pds)}`)
      if (!isOrigin(issuer, origin)) {
        throw invalidAnswer(step, 'its authorization server is no origin')
      }
      return origin
    },
  })
}

/** The metadata of each issuer (RFC 8414). `onLoad` sees each valid document. */
export function createServerCache(
  http: Http,
  options: DiscoveryOptions,
  onLoad: (metadata: ServerMetadata) => void,
): Cache<ServerMetadata> {
  const stepFor = (issuer: string): string => `Reading the server metadata of ${printable(issuer)}`
  return new Cache({
    appCache: options.authorizationServerMetadataCache,
    load: (issuer) =>
      http.getMetadata(stepFor(issuer), `${issuer}/.well-known/oauth-authorization-server`),
    check(document, issuer) {
      const step = stepFor(issuer)
      const metadata = checkShape(serverSchema, document, step)
      if (metadata.issuer !== issuer) {
        throw invalidAnswer(step, `its "issuer" is ${printable(metadata.issuer)}`)
      }
      for (const name of ENDPOINTS) {
        const endpoint = metadata[name]
        if (endpoint === undefined) continue
        http.checkAddress(endpoint, `The ${name} of ${printable(issuer)}`)
      }
      const members = Object.entries(metadata)
      const given = members.filter(([, value]) => value !== null && value !== undefined)
      // Frozen, because every session of this issuer hands the same object to the app.
      const checked = Object.freeze(holdable(Object.fromEntries(given), step)) as ServerMetadata
      onLoad(checked)
      return checked
    },
  })
}
