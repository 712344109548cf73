// A confidential server app on `/testing`, from sign-in to revocation.
import { createAuth } from 'atproto-oauth-core/server'
import { createTestNetwork } from 'atproto-oauth-core/testing'
import { WebKey } from 'atproto-oauth-core/web'

export async function run() {
  const network = createTestNetwork()
  const keys = [await WebKey.generate(['ES256'], { kid: 'one' })]
  const auth = createAuth({ origin: 'https://app.example.com', keys, onError() {}, ...network.clientOptions })
  const kim = await network.createAccount('kim.example.com')
  const session = await auth.getSession(new Headers({ cookie: await network.signInCookie(auth, kim) }))
  network.xrpc('com.example.echo', async (request, { handle }) => `${await request.text()}, ${handle}`)
  const echo = async () =>
    (await session.fetchHandler('/xrpc/com.example.echo', { method: 'POST', body: 'Hello' })).json()
  network.expireTokens(kim)
  const greeting = await echo()
  network.revoke(kim)
  return [greeting, await echo().catch((error) => error.remedy)]
}

export default { fetch: async () => Response.json(await run()) }
