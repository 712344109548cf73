// Copied into an app that has installed the package. Its parent process plays the browser.
const { once } = require('node:events')

async function main(loader, networkOptions) {
  const load = loader === 'require' ? require : (name) => import(name)
  const { OAuthClient, buildAtprotoLoopbackClientMetadata } = await load('atproto-oauth-core')
  const { createWebRuntime, memoryStore } = await load('atproto-oauth-core/web')
  const [handle] = await once(process, 'message')
  const client = new OAuthClient({
    ...JSON.parse(networkOptions),
    clientMetadata: buildAtprotoLoopbackClientMetadata({ redirect_uris: ['http://127.0.0.1/callback'] }),
    responseMode: 'query',
    runtimeImplementation: createWebRuntime(),
    stateStore: memoryStore(),
    sessionStore: memoryStore(),
  })
  process.send((await client.authorize(handle)).href)
  const [query] = await once(process, 'message')
  const { session } = await client.callback(new URLSearchParams(query))
  const { did } = await (await session.fetchHandler('/xrpc/com.atproto.server.getSession')).json()
  await session.signOut()
  console.log(did)
}

main(...process.argv.slice(2))
