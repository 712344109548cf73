import { joinScopes } from '../../authorization/scopes.js'
import { OAuthError } from '../../errors.js'
import type { TestNetwork } from './api.js'
import { callbackUrl, type Pushed } from './authorizations.js'
import type { Directory, TestAccount } from './directory.js'
import type { Grant } from './grants.js'
import { randomId } from './random.js'
import type { Services } from './services.js'
import { signInAsBrowser } from './sign-in-cookie.js'
import type { Transport } from './transport.js'

type Members = Omit<TestNetwork, 'clientOptions'>

const HANDLE = /^(?:[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?\.)+[a-z](?:[a-z\d-]{0,61}[a-z\d])?$/i

/** What a test does to a network, be it in memory or on loopback. */
export function membersOf({ directory, pds, server }: Services, transport: Transport): Members {
  const { authorizations } = server

  function didOf(account: TestAccount): string {
    if (directory.handleOf(account?.did)) return account.did
    throw argumentError("The account must come from this network's createAccount().")
  }

  function hintedDid({ form }: Pushed): string {
    const did = directory.findDid(form.get('login_hint') ?? '')
    if (did && directory.handleOf(did)) return did
    const advice = 'Say who approves it: approve(url, { account }).'
    throw argumentError(`This sign-in began without an account. ${advice}`)
  }

  function grantsOf(account: TestAccount): Grant[] {
    const did = didOf(account)
    return server.grants.filter((grant) => grant.live && grant.did === did)
  }

  const network: Members = {
    pdsUrl: server.addresses.pds,
    createAccount: (handle) => createAccount(directory, handle),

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

export async function createAccount(
  directory: Directory,
  handle = `user-${randomId().slice(0, 8)}.example.com`,
): Promise<TestAccount> {
  if (typeof handle !== 'string' || !HANDLE.test(handle)) {
    throw argumentError('A handle is a domain name, such as kim.example.com.')
  }
  const normalized = handle.toLowerCase()
  const did = await directory.didFor(normalized)
  if (directory.handles.has(normalized)) {
    throw argumentError(`The handle ${handle} is taken on this network.`)
  }
  return directory.add(normalized, did)
}

function argumentError(message: string): OAuthError {
  return new OAuthError('argument_invalid', message)
}
