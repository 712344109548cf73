// What people do at the reference PDS with their own password.
import type { Account, LocalNetwork } from './local-network.ts'

async function call({ pdsUrl }: LocalNetwork, method: string, token?: string, input?: object) {
  const response = await fetch(`${pdsUrl}/xrpc/com.atproto.${method}`, {
    method: /^\w+\.(get|describe)/.test(method) ? 'GET' : 'POST',
    headers: {
      ...(input && { 'content-type': 'application/json' }),
      ...(token && { authorization: `Bearer ${token}` }),
    },
    body: input && JSON.stringify(input),
  })
  const text = await response.text()
  if (!response.ok) throw new Error(`${method}: ${response.status} ${text}`)
  return text && JSON.parse(text)
}

async function tokenOf(network: LocalNetwork, { did, password }: Account): Promise<string> {
  return (await call(network, 'server.createSession', undefined, { identifier: did, password })).accessJwt
}

/** A set that allows writing to `collection`. */
export async function publishPermissionSet(network: LocalNetwork, id: string, collection: string) {
  const author = await network.createAccount()
  const permissions = [{ type: 'permission', resource: 'repo', collection: [collection] }]
  const $type = 'com.atproto.lexicon.schema'
  const record = { $type, lexicon: 1, id, defs: { main: { type: 'permission-set', title: 'Notes', permissions } } }
  const input = { repo: author.did, collection: $type, rkey: id, record }
  await call(network, 'repo.createRecord', await tokenOf(network, author), input)
  await network.setLexiconAuthority(author.did)
}

/** The two servers must share a directory. The old one goes on serving the account's grants. */
export async function migrateAccount(account: Account, from: LocalNetwork, to: LocalNetwork) {
  const { did: aud } = await call(to, 'server.describeServer')
  const query = new URLSearchParams({ aud, lxm: 'com.atproto.server.createAccount' })
  const { token } = await call(from, `server.getServiceAuth?${query}`, await tokenOf(from, account))
  const { accessJwt } = await call(to, 'server.createAccount', token, { ...account, email: 'moved@mail.internal' })
  await from.updateDid(account.did, await call(to, 'identity.getRecommendedDidCredentials', accessJwt))
  await call(to, 'server.activateAccount', accessJwt)
}
