// Child process of instance.ts: one instance of an app.
import { setTimeout as sleep } from 'node:timers/promises'
import { OAuthClient } from 'atproto-oauth-core'
import { createWebRuntime } from 'atproto-oauth-core/web'
import { GET_SESSION } from '../support/app.ts'
import { loopbackMetadata } from '../support/client-metadata.ts'
import { drivers } from './drivers.ts'

const { driver, url, options, clientOptions } = JSON.parse(process.argv[2])
const { requestLock, stateStore, ...stores } = await (await drivers[driver](url)).stores(options)
const report = (event: string, detail: object = {}) => process.send!({ event, ...detail })
const describe = ({ code, retryable, message }: any) => ({ code, retryable, message })

let pause: { point: string; over: PromiseWithResolvers<void>; isReached?: boolean } | undefined
async function reach(point: string) {
  if (pause?.point !== point || pause.isReached) return
  pause.isReached = true
  report('paused')
  await pause.over.promise
}

async function observedFetch(input: any, init: any) {
  const form = new URLSearchParams(init.body ?? '')
  const grant = form.get('grant_type')
  if (!grant) return fetch(input, init)
  await reach('before sending')
  const sentAt = Date.now()
  const response = await fetch(input, init)
  const { error, sub } = await response.clone().json()
  // A nonce challenge spends nothing.
  if (error === 'use_dpop_nonce') return response
  report(grant, { spent: form.get('refresh_token') ?? form.get('code'), status: response.status, sub, sentAt })
  await reach('before saving')
  return response
}

const client = new OAuthClient({
  ...clientOptions,
  clientMetadata: loopbackMetadata(),
  responseMode: 'query',
  runtimeImplementation: createWebRuntime({ requestLock }),
  ...stores,
  // A slow answer leaves two callbacks time to read the same state, unless the lock stops them.
  stateStore: { ...stateStore, get: async (key) => sleep(100, await stateStore.get(key)) },
  fetch: observedFetch,
  onError: (error) => report('error', describe(error)),
  onDelete: (sub, cause) => report('deleted', { sub, ...describe(cause) }),
})

async function request(did: string) {
  try {
    const response = await (await client.restore(did)).fetchHandler(GET_SESSION)
    const body = await response.json()
    if (body.did !== did) throw new Error(`${response.status} ${JSON.stringify(body)}`)
    report('served')
  } catch (error) {
    report('failed', describe(error))
  }
}

let isServing = false
const commands = {
  authorize: async (handle: string) => String(await client.authorize(handle)),
  refresh: (did: string) => client.restore(did, true).then(() => ({ did }), describe),
  signOut: (did: string) => client.revoke(did).then(() => ({ did }), describe),
  stored: async (did: string) => (await stores.sessionStore.get(did))?.tokenSet ?? null,
  isRelease: () => !('idle' in client || 'loginStore' in stores),
  /** The clock picks the account, so that all instances want the same one at the same time. */
  async serve(dids: string[]) {
    for (isServing = true; isServing; await sleep(20)) await request(dids[Math.floor(Date.now() / 50) % dids.length])
  },
  stopServing() {
    isServing = false
  },
  callback: (params: string) =>
    client.callback(new URLSearchParams(params)).then(({ session }) => ({ did: session.did }), describe),
  /** Stops the next token request at that point. */
  pause(point: string) {
    pause = { point, over: Promise.withResolvers() }
  },
  resume: () => pause?.over.resolve(),
}
process.on('message', async ({ id, command, argument }: any) => {
  process.send!({ id, result: await commands[command](argument) })
})
process.once('disconnect', () => process.exit())
process.send!({ id: 0 })
