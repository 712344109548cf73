// An app written for @atproto/oauth-client-browser. The bundler fills in CONFIG.
import { BrowserOAuthClient } from '@atproto/oauth-client-browser'

const { network, hooks } = CONFIG
const heard = []
const hear = (type) => (sub) => void heard.push(`${type} ${sub}`)
const client = new BrowserOAuthClient({
  ...network,
  ...(hooks && { [hooks[0]]: hear('updated'), [hooks[1]]: hear('deleted') }),
})
for (const type of hooks ? [] : ['updated', 'deleted']) {
  client.addEventListener(type, ({ detail }) => hear(type)(detail.sub))
}

const handleOf = async (session) =>
  (await (await session.fetchHandler('/xrpc/com.atproto.server.getSession')).json()).handle

const started = client.init().then(async (result) => result && [await handleOf(result.session), result.state ?? null])

window.app = {
  started: () => started,
  heard: () => heard,
  isOurs: () => 'getServerMetadata' in client,
  authorize: async (handle) => String(await client.authorize(handle, { state: 'from the app' })),
  signIn: (handle) => void client.signIn(handle, { state: 'from the app' }).catch(() => {}),
  signInPopup: async (handle) => handleOf(await client.signInPopup(handle)),
  refresh: async (did) => handleOf(await client.restore(did, true)),
  signOut: (did) => client.revoke(did),
}
