// An app written for @atproto/oauth-client-node.
import { createRequire } from 'node:module'
// Up to 0.3 the wrapper is CommonJS, and Node finds the names that it passes on by reading the core's text.
import { NodeOAuthClient, OAuthResolverError, TokenRefreshError } from '@atproto/oauth-client-node'
import { config, serve } from './commands.mjs'
import { jsonFile } from './json-file.mjs'

const fromWrapper = createRequire(createRequire(import.meta.url).resolve('@atproto/oauth-client-node'))
const { JoseKey } = fromWrapper('@atproto/jwk-jose')

// Wrappers 0.2 ignore the handleResolver option, and would ask the real network.
fromWrapper('@atproto-labs/handle-resolver-node').AtprotoHandleResolverNode.prototype.resolve = async (handle) => {
  const response = await fetch(
    `${config.network.handleResolver}/xrpc/com.atproto.identity.resolveHandle?handle=${handle}`,
  )
  return (await response.json()).did ?? null
}

const clients = {}
for (const [kind, { clientMetadata, privateKey, webEntry }] of Object.entries(config.clients)) {
  const Key = webEntry ? (await import(webEntry)).WebKey : JoseKey
  clients[kind] = new NodeOAuthClient({
    ...config.network,
    clientMetadata,
    keyset: privateKey && [await Key.fromImportable(privateKey, 'first')],
    sessionStore: jsonFile(`${kind}-sessions`),
    stateStore: jsonFile(`${kind}-states`),
  })
}

const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('It did not fail')),
    (error) => error,
  )

await serve(clients, (kind, did) => jsonFile(`${kind}-sessions`).get(did), {
  /** The three failures that apps tell by their words. */
  async phrases(kind, did) {
    const client = clients[kind]
    const unknownHandle = await failureOf(client.authorize('nobody.test'))
    const noSession = await failureOf(client.restore(`did:plc:${'a'.repeat(24)}`))
    let onDeleted
    const deleted = new Promise((resolve) => (onDeleted = resolve))
    client.addEventListener('deleted', ({ detail }) => onDeleted(detail.cause))
    await client.revoke(did)
    return {
      unknownHandle: unknownHandle instanceof OAuthResolverError && unknownHandle.message,
      noSession: noSession instanceof TokenRefreshError && noSession.message,
      revoked: [(await deleted).message, (await failureOf(client.restore(did))).message],
    }
  },
})
