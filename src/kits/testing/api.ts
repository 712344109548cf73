import type { Scopes } from '../../authorization/scopes.js'
import type { Fetch } from '../../host/runtime.js'
import type { TestAccount } from './directory.js'
import type { XrpcHandler } from './pds.js'
import type { PublishedClient, ServerAuth } from './sign-in-cookie.js'

export interface TestNetworkOptions {
  /** Seconds that an access token lasts. Default 3,600. */
  tokenLifetime?: number
}

export interface StartTestNetworkOptions extends TestNetworkOptions {
  /** On 127.0.0.1. Default: any free port. */
  port?: number
}

export interface ApproveOptions {
  /** Default: the account whose handle or DID the sign-in began with. */
  account?: TestAccount
  /** Grants only these of the scopes that were asked for. */
  scope?: Scopes
}

type Consent = Pick<ApproveOptions, 'scope'>

export interface Outage {
  /** Default: all of them. */
  service?: 'pds' | 'issuer' | 'directory' | 'handleResolver'
  /** The HTTP status of every response. Default: no response, as when offline. */
  status?: number
}

interface SigningInClient<Session> extends PublishedClient {
  authorize(input: string): Promise<URL>
  callback(parameters: URLSearchParams): Promise<{ session: Session }>
}

export interface TestNetwork {
  /** Spread these into the options of `OAuthClient`, `createAuth()` or the official client. */
  readonly clientOptions: { fetch: Fetch; handleResolver: string; plcDirectoryUrl: string }
  /** Where all accounts live. It is an input for `authorize()` too. */
  readonly pdsUrl: string
  /** Default: a new handle under `example.com`. */
  createAccount(handle?: string): Promise<TestAccount>
  /** Stands for a server's fetch of the metadata and keys. Confidential clients need it. */
  addClient(client: PublishedClient): void
  /** The person consents. Gives the URL that their browser is sent to. */
  approve(authorizeUrl: string | URL, options?: ApproveOptions): Promise<URL>
  /**
   * The person refuses, or the server does with another `error`. Gives the URL that the browser is
   * sent to.
   */
  deny(authorizeUrl: string | URL, error?: string): Promise<URL>
  /** Adds the client, and takes it through a whole sign-in. */
  signIn<Session>(
    client: SigningInClient<Session>,
    account: TestAccount,
    options?: Consent,
  ): Promise<Session>
  /** The same for `createAuth()`. Gives the `Cookie` header of a new browser. */
  signInCookie(auth: ServerAuth, account: TestAccount, options?: Consent): Promise<string>
  /** Serves one XRPC method of the PDS, for calls whose token, proof and scope are good. */
  xrpc(method: string, handler: XrpcHandler): void
  /** The PDS rejects the account's present access tokens. A refresh still works. */
  expireTokens(account: TestAccount): void
  /** The person withdraws every app's access at their server. */
  revoke(account: TestAccount): void
  /** The account's grants that have not ended. */
  countGrants(account: TestAccount): number
  /** Gives the function that ends it. */
  startOutage(outage?: Outage): () => void
}

/** A test network that listens on loopback, has a consent page, and keeps records and blobs. */
export interface StartedTestNetwork extends Omit<TestNetwork, 'clientOptions'> {
  /** Plain JSON, so that another process or a page can use it. */
  readonly clientOptions: { allowHttp: true; handleResolver: string; plcDirectoryUrl: string }
  /** Frees the port, and cuts the connections that are open. */
  close(): Promise<void>
}
