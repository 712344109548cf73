// What a client looks up before a sign-in: handles, DID documents and the servers' metadata.
import type { Dialect } from './dialect.js'
import { randomId } from './random.js'

export const ISSUER = 'https://auth.example.com'
export const PDS = 'https://pds.example.com'
export const PLC = 'https://plc.example.com'
export const RESOLVER = 'https://resolver.example.com'
export const RESOURCE_METADATA = `${PDS}/.well-known/oauth-protected-resource`
export const SERVER_METADATA = `${ISSUER}/.well-known/oauth-authorization-server`

export interface TestAccount {
  readonly did: `did:plc:${string}`
  readonly handle: string
}

export function newDid(): TestAccount['did'] {
  return `did:plc:${randomId()}`
}

export function didDocument(did: string, handle: string, pds = PDS): object {
  return {
    '@context': ['https://www.w3.org/ns/did/v1'],
    id: did,
    alsoKnownAs: [`at://${handle}`],
    service: [{ id: '#atproto_pds', type: 'AtprotoPersonalDataServer', serviceEndpoint: pds }],
  }
}

export function serverMetadata(issuer = ISSUER, revocation = true): object {
  return {
    issuer,
    authorization_endpoint: `${issuer}/oauth/authorize`,
    token_endpoint: `${issuer}/oauth/token`,
    pushed_authorization_request_endpoint: `${issuer}/oauth/par`,
    ...(revocation && { revocation_endpoint: `${issuer}/oauth/revoke` }),
    require_pushed_authorization_requests: true,
    response_types_supported: ['code'],
    response_modes_supported: ['query', 'fragment', 'form_post'],
    grant_types_supported: ['authorization_code', 'refresh_token'],
    code_challenge_methods_supported: ['S256'],
    prompt_values_supported: ['none', 'login', 'consent', 'select_account', 'create'],
    token_endpoint_auth_methods_supported: ['none', 'private_key_jwt'],
    token_endpoint_auth_signing_alg_values_supported: ['ES256'],
    dpop_signing_alg_values_supported: ['ES256'],
    client_id_metadata_document_supported: true,
    authorization_response_iss_parameter_supported: true,
  }
}

export class Directory {
  /** The DID of each handle. */
  readonly handles = new Map<string, string>()
  /** JSON by URL. */
  readonly documents = new Map<string, object>()

  constructor({ revocation }: Dialect) {
    this.documents.set(RESOURCE_METADATA, { resource: PDS, authorization_servers: [ISSUER] })
    this.documents.set(SERVER_METADATA, serverMetadata(ISSUER, revocation))
  }

  add(handle: string): TestAccount {
    const did = newDid()
    this.handles.set(handle, did)
    this.documents.set(`${PLC}/${did}`, didDocument(did, handle))
    return { did, handle }
  }

  handleOf(did: string): string | undefined {
    return [...this.handles].find(([, candidate]) => candidate === did)?.[0]
  }

  /** Gives `undefined` for a URL that is no look-up. */
  answer(url: URL): Response | undefined {
    // Some clients escape the colons of a DID.
    const path = url.pathname.replace(/%3A/gi, ':')
    const document = this.documents.get(url.origin + path)
    if (document) return Response.json(document)
    if (url.origin === PLC) {
      return Response.json({ message: `DID not registered: ${path.slice(1)}` }, { status: 404 })
    }
    if (url.origin !== RESOLVER) return undefined
    const did = this.handles.get(url.searchParams.get('handle') ?? '')
    if (did) return Response.json({ did })
    const unresolved = { error: 'InvalidRequest', message: 'Unable to resolve handle' }
    return Response.json(unresolved, { status: 400 })
  }
}
