import type { Scopes } from '../../authorization/scopes.js'
import type { Fetch } from '../../host/runtime.js'
import type { TestAccount } from './directory.js'
import type { XrpcHandler } from './pds.js'
import type { PublishedClient, ServerAuth } from './sign-in-cookie.js'

/** What `createTestNetwork()` takes. */
export interface TestNetworkOptions {
  /** Whole seconds that an access token lasts, if its grant does. Default 3,600. */
  tokenLifetime?: number
}

/** What `startTestNetwork()` takes. */
export interface StartTestNetworkOptions extends TestNetworkOptions {
  /** On 127.0.0.1. Default: any free port. */
  port?: number
}

/** What the person chooses on the consent page. */
export interface ApproveOptions {
  /**
   * Default: the account whose handle or DID the sign-in began with. One that began with `pdsUrl`
   * needs it.
   */
  account?: TestAccount
  /** Grants only these of the scopes that were asked for. Default: all of them. */
  scope?: Scopes
}

type Consent = Pick<ApproveOptions, 'scope'>

/** Which part of a test network is down, and how. */
export interface Outage {
  /** The one that is down. `issuer` signs in and refreshes. Default: all of them. */
  service?: 'pds' | 'issuer' | 'directory' | 'handleResolver'
  /**
   * The HTTP status of every response, from 400 to 599. Default: no response, as when offline:
   * `fetch` rejects, or on loopback the connection is cut.
   */
  status?: number
}

interface SigningInClient<Session> extends PublishedClient {
  /** Called with the account's DID. */
  authorize(input: string): Promise<URL>
  /** Called with the parameters of the approval. */
  callback(parameters: URLSearchParams): Promise<{
    /** What `signIn()` gives. */
    session: Session
  }>
}

/**
 * What a test does to the network, and as the person. Accounts must come from its own
 * `createAccount()`. It reads `Date.now()` and sets no timer, so a fake clock moves it too.
 */
export interface TestNetwork {
  /** Spread these into the options of `OAuthClient`, `createAuth()` or the official client. */
  readonly clientOptions: {
    /** Reaches the network's services, and rejects for any other host. */
    fetch: Fetch
    /** The URL of the service that knows the network's handles. */
    handleResolver: string
    /** The URL of the directory that knows the network's DIDs. */
    plcDirectoryUrl: string
  }
  /** Where all accounts live. It is an input for `authorize()` too. */
  readonly pdsUrl: string
  /**
   * Adds an account. A handle that is taken, or is no domain name, gives `argument_invalid`.
   *
   * @param handle - Default: a new one under `example.com`.
   */
  createAccount(handle?: string): Promise<TestAccount>
  /**
   * Makes a client's metadata and keys known, as the network fetches none. A confidential client
   * needs it. `signIn()` and `signInCookie()` call it for you.
   */
  addClient(client: PublishedClient): void
  /**
   * The person consents. Gives the URL that their browser is sent to, with the parameters in its
   * fragment for the response mode `fragment`, and otherwise in its query.
   */
  approve(authorizeUrl: string | URL, options?: ApproveOptions): Promise<URL>
  /**
   * The person or the server refuses. Gives the URL that the browser is sent to.
   *
   * @param error - Default: `access_denied`. `login_required` plays a failed `prompt: 'none'`.
   */
  deny(authorizeUrl: string | URL, error?: string): Promise<URL>
  /** Takes a client, ours or the official one, through a whole sign-in, and gives the session. */
  signIn<Session>(
    client: SigningInClient<Session>,
    account: TestAccount,
    options?: Consent,
  ): Promise<Session>
  /**
   * Goes through the routes of `createAuth()` as a new browser would, and gives its `Cookie`
   * header. It also asks for those of `scope` that are in `optionalScope`. If the app refuses, it
   * rejects with `request_refused` and the page's `status`.
   */
  signInCookie(auth: ServerAuth, account: TestAccount, options?: Consent): Promise<string>
  /**
   * Serves one XRPC method of the PDS, for calls whose token, proof and scope are good. It replaces
   * any earlier handler. A method without one responds with 501.
   *
   * @example
   * ```ts
   * const network = createTestNetwork()
   * network.xrpc('app.bsky.actor.getProfile', (_request, { did, handle }) => ({ did, handle }))
   * ```
   */
  xrpc(method: string, handler: XrpcHandler): void
  /** The PDS rejects the account's present access tokens. A refresh still works. */
  expireTokens(account: TestAccount): void
  /**
   * The person withdraws every app's access at their server. A client learns of it at its next call
   * or refresh.
   */
  revoke(account: TestAccount): void
  /** How many of the account's grants have not ended. Use it to check a sign-out. */
  countGrants(account: TestAccount): number
  /** Takes a service down, by default all of them. Gives the function that ends the outage. */
  startOutage(outage?: Outage): () => void
}

/** A test network that listens on loopback, has a consent page, and keeps records and blobs. */
export interface StartedTestNetwork extends Omit<TestNetwork, 'clientOptions'> {
  /** Plain JSON, so that another process or a page can use it. Keep it out of production. */
  readonly clientOptions: {
    /** Lets the client reach loopback, by turning its address guard off. */
    allowHttp: true
    /** The network's address, where it resolves its own handles. */
    handleResolver: string
    /** The same address, where it serves its accounts' DID documents. */
    plcDirectoryUrl: string
  }
  /** Frees the port, and cuts the connections that are open. */
  close(): Promise<void>
}
