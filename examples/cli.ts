// Signs in from a terminal, shows who signed in, and signs out. With --post it also posts and refreshes.
//
//   node examples/cli.ts <handle, DID or server> [--post]
import { once } from 'node:events'
import { createServer, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { Agent } from '@atproto/api'
import { buildAtprotoLoopbackClientMetadata, OAuthClient, OAuthError } from 'atproto-oauth-core'
import { createWebRuntime, memoryStore } from 'atproto-oauth-core/web'

const [account = '', flag] = process.argv.slice(2)
const shouldPost = flag === '--post'

const server = createServer().listen(0, '127.0.0.1')
await once(server, 'listening')
const redirectUri = `http://127.0.0.1:${(server.address() as AddressInfo).port}/callback`

try {
  const client = new OAuthClient({
    // A loopback client has nothing to register or host.
    clientMetadata: buildAtprotoLoopbackClientMetadata({
      scope: shouldPost ? 'atproto repo:app.bsky.feed.post?action=create' : 'atproto',
      redirect_uris: [redirectUri],
    }),
    responseMode: 'query',
    runtimeImplementation: createWebRuntime(),
    stateStore: memoryStore(),
    sessionStore: memoryStore(),
    handleResolver: process.env.HANDLE_RESOLVER ?? 'https://bsky.social',
    plcDirectoryUrl: process.env.PLC_DIRECTORY_URL,
    allowHttp: process.env.ALLOW_HTTP === 'true',
  })

  console.log(`Open this URL to sign in:\n${await client.authorize(account)}`)
  const { session } = await client.callback(await receiveCallback(server))
  try {
    const agent = new Agent(session)
    const { data } = await agent.com.atproto.server.getSession()
    console.log(`Signed in as ${data.handle} (${session.did})`)

    if (shouldPost) {
      const { uri } = await agent.post({ text: 'Posted through atproto-oauth-core.' })
      console.log(`Posted ${uri}`)
      const { expiresAt } = await session.getTokenInfo(true)
      console.log(`Refreshed; the new token lasts until ${expiresAt?.toISOString()}`)
    }
  } finally {
    await session.signOut()
    console.log('Signed out')
  }
} catch (error) {
  if (!(error instanceof OAuthError)) throw error
  console.error(`Could not sign in (${error.code}): ${error.message}`)
  process.exitCode = 1
} finally {
  server.close().closeAllConnections()
}

/** Waits for the browser to come back, passing over its other requests, such as for an icon. */
function receiveCallback(listener: Server): Promise<URLSearchParams> {
  return new Promise((resolve) => {
    listener.on('request', (request, response) => {
      const [path, ...query] = (request.url ?? '').split('?')
      const params = new URLSearchParams(query.join('?'))
      if (path !== '/callback' || !params.has('state')) response.writeHead(404).end()
      else response.end('You can close this page and return to the terminal.', () => resolve(params))
    })
  })
}
