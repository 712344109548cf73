// What a client looks up before a sign-in: handles, DID documents and the servers' metadata.
import { type Addresses, IN_MEMORY, ISSUER, PDS } from './addresses.js'
import type { Dialect } from './dialect.js'
import { randomId } from './random.js'

export const RESOURCE_METADATA_PATH = '/.well-known/oauth-protected-resource'
export const SERVER_METADATA_PATH = '/.well-known/oauth-authorization-server'

/** An account of one test network, from its `createAccount()`. */
export interface TestAccount {
  /** Its permanent id. On loopback, a handle has the same one in every run. */
  readonly did: `did:plc:${string}`
  /** Its name, in lower case, as a person would type it to sign in. */
  readonly handle: string
}

export function newDid(): TestAccount['did'] {
  return `did:plc:${randomId()}`
}

export function didDocument(did: string, handle: string | undefined, pds = PDS): object {
  return {
    '@context': ['https://www.w3.org/ns/did/v1'],
    id: did,
    alsoKnownAs: handle === undefined ? [] : [`at://${handle}`],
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
  readonly addresses: Addresses

  constructor({ revocation }: Dialect, addresses = IN_MEMORY) {
    this.addresses = addresses
    const { pds, issuer } = addresses
    const resourceMetadata = { resource: pds, authorization_servers: [issuer] }
    this.documents.set(pds + RESOURCE_METADATA_PATH, resourceMetadata)
    this.documents.set(issuer + SERVER_METADATA_PATH, serverMetadata(issuer, revocation))
  }

  /** The DID that a new account with this handle gets. */
  async didFor(_handle: string): Promise<TestAccount['did']> {
    return newDid()
  }

  add(handle: string, did = newDid()): TestAccount {
    const { directory, pds } = this.addresses
    this.handles.set(handle, did)
    this.documents.set(`${directory}/${did}`, didDocument(did, handle, pds))
    return { did, handle }
  }

  handleOf(did: string): string | undefined {
    return [...this.handles].find(([, candidate]) => candidate === did)?.[0]
  }

  /** The DID of the account that a handle or a DID names. */
  findDid(identifier: string): string | undefined {
    return this.handleOf(identifier) ? identifier : this.handles.get(identifier.toLowerCase())
  }

  /** Gives `undefined` for a URL that is no look-up. */
  answer(url: URL): Response | undefined {
    // Some clients escape the colons of a DID.
    const path = url.pathname.replace(/%3A/gi, ':')
    const document = this.documents.get(url.origin + path)
    if (document) return Response.json(document)
    const service = this.addresses.serviceAt(url)
    if (service === 'directory') return this.answerUnknownDid(path.slice(1))
    if (service !== 'handleResolver') return undefined
    const did = this.handles.get(url.searchParams.get('handle') ?? '')
    if (did) return Response.json({ did })
    const unresolved = { error: 'InvalidRequest', message: 'Unable to resolve handle' }
    return Response.json(unresolved, { status: 400 })
  }

  protected answerUnknownDid(did: string): Response {
    return Response.json({ message: `DID not registered: ${did}` }, { status: 404 })
  }
}
