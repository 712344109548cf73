// A confidential client with encrypted records, so that all that /web loads on demand is loaded.
const { network, clientMetadata, privateKey, handle, approveUrl } = require('./config.json')

exports.handle = handle

/** Gives the handle that the PDS reports for the new session. */
exports.signIn = async ({ OAuthClient }, { WebKey, createWebRuntime, jsonStore, memoryStore }) => {
  const client = new OAuthClient({
    ...network,
    clientMetadata,
    responseMode: 'query',
    keyset: [await WebKey.fromImportable(privateKey, 'first')],
    runtimeImplementation: createWebRuntime(),
    stateStore: memoryStore(),
    sessionStore: jsonStore(memoryStore(), { secrets: [crypto.getRandomValues(new Uint8Array(32))] }),
  })
  let updates = 0
  client.addEventListener('updated', () => updates++)
  const approved = await fetch(approveUrl, { method: 'POST', body: String(await client.authorize(handle)) })
  const { session } = await client.callback(new URLSearchParams(await approved.text()))
  await session.getTokenInfo(true)
  if (updates !== 2) throw new Error(`Heard of ${updates} updates`)
  return (await (await session.fetchHandler('/xrpc/com.atproto.server.getSession')).json()).handle
}
