// An app written for @atproto/oauth-client-expo.
import { ExpoOAuthClient } from '@atproto/oauth-client-expo'
import { config, serve } from './commands.mjs'
import { MMKV, systemBrowser } from './expo-stand-ins.mjs'

const { clientMetadata } = config.clients.native
const client = new ExpoOAuthClient({ ...config.network, clientMetadata })
const sessions = new MMKV({ id: 'expo-atproto-oauth-client.session' })

let signingIn
await serve({ native: client }, (_kind, did) => JSON.parse(sessions.getString(did) ?? 'null'), {
  authorize(_kind, handle) {
    return new Promise((resolve, reject) => {
      systemBrowser.onOpen = resolve
      signingIn = client.signIn(handle, { state: 'from the app' })
      signingIn.catch(reject)
    })
  },
  async callback(_kind, query) {
    if (signingIn) {
      systemBrowser.finish(`${clientMetadata.redirect_uris[0]}?${query}`)
      const { did } = await signingIn
      signingIn = undefined
      return { did }
    }
    // The app was restarted meanwhile, and gets the redirect as a link.
    return { did: (await client.callback(new URLSearchParams(query))).session.did }
  },
})
