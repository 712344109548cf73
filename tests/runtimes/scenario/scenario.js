// The one scenario that every runtime runs. It reports what happened, and the test judges that.
import { OAuthClient } from 'atproto-oauth-core'

const GET_SESSION = '/xrpc/com.atproto.server.getSession'
const SHORT_LIFETIME_MS = 2000

/** `platform` holds the options that a wrapper would supply: runtime, stores, and perhaps keys and `fetch`. */
export async function runScenario({ clientOptions, controlUrl, handle, streams }, platform) {
  const send = platform.fetch ?? ((url, init) => fetch(url, init))
  const control = async (command, argument = '') =>
    (await send(`${controlUrl}/${command}?with=${encodeURIComponent(argument)}`)).json()
  const createClient = (more) => new OAuthClient({ responseMode: 'query', ...clientOptions, ...platform, ...more })
  const client = createClient()
  const events = []
  client.addEventListener('updated', (event) => events.push(event.detail.tokenSet && event.type))
  client.addEventListener('deleted', (event) => events.push(`${event.type} ${event.detail.sub}`))

  const url = await client.authorize(handle, { state: 'from the app' })
  const { session, state } = await client.callback(new URLSearchParams(await control('approve', url)))
  const signIn = { did: session.did, state, grants: await control('grants') }

  const call = (await (await session.fetchHandler(GET_SESSION)).json()).handle

  const bytes = Uint8Array.from({ length: 70_000 }, (_, index) => index % 251)
  const uploads = [await upload(session, bytes)]
  if (streams) uploads.push(await upload(session, streamOf(bytes)))

  await control('lifetime', SHORT_LIFETIME_MS)
  await client.restore(session.did, true)
  await control('lifetime', 3_600_000)
  await new Promise((resolve) => setTimeout(resolve, SHORT_LIFETIME_MS))
  const acrossExpiry = await callTogether(createClient, send, session.did)

  const controller = new AbortController()
  const abortedCall = session.fetchHandler(GET_SESSION, { signal: controller.signal })
  controller.abort()
  const hanging = { handleResolver: { resolve: () => new Promise(() => {}) }, timeouts: { discovery: 20 } }
  const faults = {
    aborted: await failure(abortedCall, 'name'),
    redirected: await failure(createClient({ handleResolver: controlUrl }).authorize(handle), 'code'),
    hung: await failure(createClient(hanging).authorize(handle), 'code'),
  }

  await session.signOut()
  const signOut = { restore: await failure(client.restore(session.did), 'name'), grants: await control('grants') }
  return { signIn, call, uploads, acrossExpiry, faults, signOut, events }
}

async function upload(session, body) {
  const init = { method: 'POST', headers: { 'content-type': 'application/octet-stream' }, body }
  const answer = await (await session.fetchHandler('/xrpc/com.atproto.repo.uploadBlob', init)).json()
  return answer.blob?.size ?? answer
}

function streamOf(bytes) {
  return new ReadableStream({
    start(controller) {
      controller.enqueue(bytes.slice(0, 1000))
      controller.enqueue(bytes.slice(1000))
      controller.close()
    },
  })
}

// Two clients, so that the lock is at work as well as the sharing within one client.
async function callTogether(createClient, send, did) {
  let refreshes = 0
  const fetch = async (url, init) => {
    const response = await send(url, init)
    // A request that is only told of a nonce has not touched the grant.
    const isNonceChallenge = response.status === 400 && (await response.clone().json()).error === 'use_dpop_nonce'
    if (url.endsWith('/oauth/token') && !isNonceChallenge) refreshes++
    return response
  }
  const clients = [createClient({ fetch }), createClient({ fetch })]
  const calls = Array.from({ length: 10 }, async (_, index) => {
    const response = await (await clients[index % 2].restore(did)).fetchHandler(GET_SESSION)
    await response.text()
    return response.status
  })
  return { statuses: await Promise.all(calls), refreshes }
}

function failure(promise, field) {
  return promise.then(
    () => 'no error',
    (error) => error[field] ?? String(error),
  )
}
