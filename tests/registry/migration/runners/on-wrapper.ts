import { readFileSync } from 'node:fs'
import { buildAtprotoLoopbackClientMetadata, NodeOAuthClient, requestLocalLock } from '@atproto/oauth-client-node'

const { network, handle, approveUrl } = JSON.parse(readFileSync('config.json', 'utf8'))

function store() {
  const records = new Map()
  return {
    get: async (key) => records.get(key),
    set: async (key, value) => void records.set(key, value),
    del: async (key) => void records.delete(key),
  }
}

async function signIn() {
  const client = new NodeOAuthClient({
    ...network,
    clientMetadata: buildAtprotoLoopbackClientMetadata({ redirect_uris: ['http://127.0.0.1/callback'] }),
    requestLock: requestLocalLock,
    stateStore: store(),
    sessionStore: store(),
  })
  const approved = await fetch(approveUrl, { method: 'POST', body: String(await client.authorize(handle)) })
  const { session } = await client.callback(new URLSearchParams(await approved.text()))
  return (await session.getTokenInfo(true)).sub
}

signIn().then(console.log)
