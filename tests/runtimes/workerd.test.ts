// On workerd, timers and I/O belong to one incoming request and end with it.
import { once } from 'node:events'
import { request } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { loopbackMetadata } from '../support/client-metadata.ts'
import { serve } from '../support/ports.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { CURRENT, OLD, startWorker } from './support/workerd.ts'

const pds = useReferencePds()
const LIFETIME_MS = 1000

/** Stands between the Worker and the token endpoint. */
async function startRelay() {
  let hold: { when: string; reached: PromiseWithResolvers<any> } | undefined
  const relay = {
    refreshes: 0,
    /** Stops the next refresh. Gives, once it has come, the function that lets it go and the promise of its hang-up. */
    hold(when: 'before the PDS' | 'after the PDS'): Promise<{ release(): void; hungUp: Promise<unknown> }> {
      hold = { when, reached: Promise.withResolvers() }
      return hold.reached.promise
    },
  }
  const server = await serve(async (incoming, response) => {
    const pauseIf = async (when: string) => {
      if (hold?.when !== when) return
      const { promise, resolve: release } = Promise.withResolvers()
      hold.reached.resolve({ release, hungUp: once(response, 'close') })
      hold = undefined
      await promise
    }
    const body = await text(incoming)
    await pauseIf('before the PDS')
    const headers = { dpop: String(incoming.headers.dpop), 'content-type': incoming.headers['content-type']! }
    const answer = await fetch(`${pds.pdsUrl}/oauth/token`, { method: 'POST', headers, body })
    const json = await answer.json()
    if (body.includes('refresh_token') && json.error !== 'use_dpop_nonce') relay.refreshes++
    if (answer.ok) await pauseIf('after the PDS')
    response.writeHead(answer.status, { 'dpop-nonce': answer.headers.get('dpop-nonce')! }).end(JSON.stringify(json))
  })
  onTestFinished(server.close)
  return Object.assign(relay, server)
}

/** A Worker with one account, whose token has expired. */
async function expiredWorker(compatibility: object, setUp = 'setUp') {
  const [relay, user] = [await startRelay(), await pds.createAccount()]
  const url = await startWorker('tests/runtimes/fixtures/shared-client-worker.js', compatibility)
  let sent = 0
  function commandOf(command: string, argument: unknown, waitUntil = false) {
    if (command !== 'arrivals') sent++
    return JSON.stringify({ command, argument, waitUntil })
  }
  const ask = async (command: string, argument?: unknown) =>
    (await fetch(url, { method: 'POST', body: commandOf(command, argument) })).json()
  await ask(setUp, { ...pds.clientOptions, clientMetadata: loopbackMetadata(), relayUrl: relay.url })
  const params = await approve(await ask('authorize', user.handle), user)
  await pds.setAccessTokenLifetime(LIFETIME_MS)
  expect(await ask('callback', params.toString())).toBe(user.did)
  await pds.setAccessTokenLifetime(3_600_000)
  await sleep(LIFETIME_MS)

  return {
    user,
    relay,
    ask,
    calls: (count: number) => Promise.all(Array.from({ length: count }, () => ask('call', user.did))),
    allArrived: () => expect.poll(() => ask('arrivals'), { timeout: 30_000 }).toBe(sent),
    /** Starts a call. Gives the function that hangs up on it. */
    cancellableCall({ waitUntil = false } = {}) {
      const call = request(url, { method: 'POST', agent: false })
      call.end(commandOf('call', user.did, waitUntil))
      // workerd notices a reset, and not a connection that is merely half closed.
      return async () => {
        call.socket!.resetAndDestroy()
        await once(call, 'error')
      }
    },
  }
}

describe.each([OLD, CURRENT])('incoming requests that share a client, at $compatibilityDate', (compatibility) => {
  test('wait for one refresh, however slow it is', async () => {
    const { user, relay, calls, allArrived } = await expiredWorker(compatibility)
    const held = relay.hold('after the PDS')
    const answers = calls(20)
    const { release } = await held
    await allArrived()
    // Longer than the silence after which an owner counts as gone.
    await sleep(2500)
    release()
    expect(await answers).toEqual(Array(20).fill(user.handle))
    expect(relay.refreshes).toBe(1)
  })

  test('take over a refresh whose request was cancelled', async () => {
    const { user, relay, calls, allArrived, cancellableCall } = await expiredWorker(compatibility)
    const held = relay.hold('before the PDS')
    const cancel = cancellableCall()
    const { hungUp } = await held
    const answers = calls(10)
    await allArrived()
    await cancel()
    await hungUp
    expect(await answers).toEqual(Array(10).fill(user.handle))
    expect(relay.refreshes).toBe(1)
  })

  test('get the lock that a cancelled request held', async () => {
    const { user, relay, ask, cancellableCall } = await expiredWorker(compatibility)
    const held = relay.hold('before the PDS')
    const cancel = cancellableCall()
    const { hungUp } = await held
    await cancel()
    await hungUp
    expect(await ask('signOut', user.did)).toBeNull()
    expect(await pds.countGrants(user.did)).toBe(0)
  })

  test.each([
    ['ctx.waitUntil() around the request', 'setUp', true],
    ["createAuth()'s waitUntil option alone", 'setUpKit', false],
  ])('keep an answer that comes after a hang-up, given %s', async (_how, setUp, waitUntil) => {
    const { user, relay, calls, allArrived, cancellableCall } = await expiredWorker(compatibility, setUp)
    const held = relay.hold('after the PDS')
    const cancel = cancellableCall({ waitUntil })
    const { release } = await held
    await cancel()
    const answers = calls(10)
    await allArrived()
    await sleep(1500)
    release()
    expect(await answers).toEqual(Array(10).fill(user.handle))
    expect(relay.refreshes).toBe(1)
  })

  test('are told to sign in again, and not left waiting, when that answer is lost', async () => {
    const { relay, calls, cancellableCall } = await expiredWorker(compatibility)
    const held = relay.hold('after the PDS')
    const cancel = cancellableCall()
    const { hungUp } = await held
    await cancel()
    await hungUp
    expect(await calls(5)).toEqual(Array(5).fill({ error: 'grant_invalid' }))
  })
})
