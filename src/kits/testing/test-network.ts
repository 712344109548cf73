import { joinScopes } from '../../authorization/scopes.js'
import { OAuthError } from '../../errors.js'
import { checkOptionNames } from '../../util/option-names.js'
import type { TestNetwork, TestNetworkOptions } from './api.js'
import type { Pushed } from './authorizations.js'
import { REFERENCE } from './dialect.js'
import { Directory, PDS, PLC, RESOLVER, type TestAccount } from './directory.js'
import type { Grant } from './grants.js'
import { WEB_CRYPTOGRAPHY } from './jwt.js'
import { Pds } from './pds.js'
import { randomId } from './random.js'
import { OAuthServer, type ServeCall } from './server.js'
import { signInAsBrowser } from './sign-in-cookie.js'
import { Transport } from './transport.js'

const HANDLE = /^(?:[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?\.)+[a-z](?:[a-z\d-]{0,61}[a-z\d])?$/i

/** A PDS, its authorization server, a DID directory and a handle resolver, all in memory. */
export function createTestNetwork(options: TestNetworkOptions = {}): TestNetwork {
  checkOptionNames(options, ['tokenLifetime'])
  const directory = new Directory(REFERENCE)
  const pds = new Pds(directory)
  const serveCall: ServeCall = (request, grant) => pds.serve(request, grant)
  const server = new OAuthServer(REFERENCE, WEB_CRYPTOGRAPHY, serveCall)
  const transport = new Transport(directory, server)
  const { authorizations } = server
  server.tokenLifetime = options.tokenLifetime ?? server.tokenLifetime
  const isWholeSeconds = Number.isInteger(server.tokenLifetime) && server.tokenLifetime > 0
  if (!isWholeSeconds) throw argumentError('tokenLifetime must be whole seconds.')

  function didOf(account: TestAccount): string {
    if (directory.handleOf(account?.did)) return account.did
    throw argumentError("The account must come from this network's createAccount().")
  }

  function hintedDid({ form }: Pushed): string {
    const hint = form.get('login_hint') ?? ''
    const did = directory.handleOf(hint) ? hint : directory.handles.get(hint.toLowerCase())
    if (did) return did
    const advice = 'Say who approves it: approve(url, { account }).'
    throw argumentError(`This sign-in began without an account. ${advice}`)
  }

  function grantsOf(account: TestAccount): Grant[] {
    const did = didOf(account)
    return server.grants.filter((grant) => grant.live && grant.did === did)
  }

  const network: TestNetwork = {
    clientOptions: { fetch: transport.fetch, handleResolver: RESOLVER, plcDirectoryUrl: PLC },
    pdsUrl: PDS,

    async createAccount(handle = `user-${randomId().slice(0, 8)}.example.com`) {
      if (typeof handle !== 'string' || !HANDLE.test(handle)) {
        throw argumentError('A handle is a domain name, such as kim.example.com.')
      }
      if (directory.handles.has(handle.toLowerCase())) {
        throw argumentError(`The handle ${handle} is taken on this network.`)
      }
      return directory.add(handle.toLowerCase())
    },

    addClient(client) {
      if (!client?.clientMetadata) {
        const advice = 'For createAuth(), pass `await auth.client`.'
        throw argumentError(`addClient() takes an OAuthClient. ${advice}`)
      }
      server.clients.add(client.clientMetadata, client.jwks)
    },

    async approve(url, { account, scope } = {}) {
      const pushed = authorizations.find(url)
      const did = account ? didOf(account) : hintedDid(pushed)
      const allowed = scope === undefined ? undefined : joinScopes(scope)
      return callbackUrl(pushed, authorizations.approve(url, did, allowed))
    },

    async deny(url, error = 'access_denied') {
      const pushed = authorizations.find(url)
      return callbackUrl(pushed, authorizations.deny(url, error))
    },

    async signIn(client, account, { scope } = {}) {
      network.addClient(client)
      const url = await network.approve(await client.authorize(didOf(account)), { scope })
      return (await client.callback(new URLSearchParams(url.hash.slice(1) || url.search))).session
    },

    async signInCookie(auth, account, { scope } = {}) {
      if (typeof auth?.handle !== 'function') {
        throw argumentError('signInCookie() takes what createAuth() gives.')
      }
      didOf(account)
      network.addClient(await auth.client)
      const form = { handle: account.handle, scope: joinScopes(scope ?? []) }
      return signInAsBrowser(auth, form, (url) => network.approve(url, { scope }))
    },

    xrpc(method, handler) {
      if (!/^[a-z][\w.-]+$/i.test(method)) {
        const example = 'com.atproto.repo.createRecord'
        throw argumentError(`xrpc() takes the name of a method, such as ${example}.`)
      }
      if (typeof handler !== 'function') {
        throw argumentError('xrpc() takes a function as its handler.')
      }
      pds.handlers.set(method, handler)
    },

    expireTokens(account) {
      for (const grant of grantsOf(account)) grant.expiresAt = 0
    },

    revoke(account) {
      for (const grant of grantsOf(account)) grant.live = false
    },

    countGrants: (account) => grantsOf(account).length,
    startOutage: (outage = {}) => transport.startOutage(outage),
  }
  return network
}

/** The fields of `form_post` go in the query, as a URL has no body. */
function callbackUrl({ form }: Pushed, parameters: URLSearchParams): URL {
  const url = new URL(form.get('redirect_uri') ?? '')
  if (form.get('response_mode') === 'fragment') url.hash = parameters.toString()
  else for (const [name, value] of parameters) url.searchParams.set(name, value)
  return url
}

function argumentError(message: string): OAuthError {
  return new OAuthError('argument_invalid', message)
}
