import { createWebRuntime, memoryStore } from 'atproto-oauth-core/web'
import { describe, expect, test, vi } from 'vitest'
import { bundle } from '../support/bundle.ts'
import { loopbackMetadata } from '../support/client-metadata.ts'
import { signIn, useReferencePds } from '../support/reference-pds.ts'
import { setStage } from '../support/stage.ts'
import { bareFetch, createBareRealm } from './support/bare-realm.ts'

const pds = useReferencePds()

// Metro drops no unused module, so everything that the package imports is evaluated.
const WHOLE = { format: 'iife', globalName: 'bundled', treeShaking: false, ignoreAnnotations: true } as const

// Where copies of the module share their locks and slots. No name of the host's changes.
const OWN_KEY = ['Symbol(atproto-oauth-core.v2)', 'globalThis.Symbol(atproto-oauth-core.v2)']

const injected = () => ({
  runtimeImplementation: { ...createWebRuntime(), requestLock: undefined },
  stateStore: memoryStore(),
  sessionStore: memoryStore(),
  fetch: bareFetch,
})

test('the scenario runs in a bare realm, and patches no global', async () => {
  const realm = createBareRealm()
  const lacking = `AbortSignal Buffer CustomEvent DOMException Event EventTarget ReadableStream Request Response
    crypto fetch navigator process queueMicrotask setInterval structuredClone window`.split(/\s+/)
  expect(lacking.filter((name) => realm.evaluate(`typeof ${name}`) !== 'undefined')).toEqual([])

  const { config, expected } = await setStage(pds, 'device')
  const { runScenario } = realm.load(await bundle('tests/runtimes/scenario/scenario.js', WHOLE))
  expect(await runScenario(config, injected())).toEqual(expected)
  expect(realm.patchedGlobals()).toEqual(OWN_KEY)

  realm.evaluate('Promise.prototype.finally = () => {}; globalThis.EventTarget = class {}')
  expect(realm.patchedGlobals()).toEqual(expect.arrayContaining(['EventTarget', 'Promise.prototype.finally']))
})

describe.each([
  ['no event class', {}],
  ['Event and CustomEvent alone', { Event, CustomEvent }],
  ['EventTarget alone', { EventTarget }],
  ['no CustomEvent', { Event, EventTarget }],
  ['all event classes', { Event, EventTarget, CustomEvent }],
])('with %s', (_name, globals) => {
  test('listeners are called, removed and kept apart as on the web', async () => {
    const realm = createBareRealm(globals)
    const { OAuthClient } = realm.load(await bundle('dist/index.js', WHOLE))
    const onError = vi.fn()
    const options = { ...pds.clientOptions, ...injected(), clientMetadata: loopbackMetadata(), responseMode: 'query' }
    const client = new OAuthClient({ ...options, onError })
    const [twice, once, removed, aborted, handleEvent] = Array.from({ length: 5 }, () => vi.fn())
    const targets: unknown[] = []
    const controller = new AbortController()
    client.addEventListener('updated', () => Promise.reject(new Error('a faulty listener')))
    client.addEventListener('updated', (event) => targets.push(event.target))
    client.addEventListener('updated', twice)
    client.addEventListener('updated', twice)
    client.addEventListener('updated', once, { once: true })
    client.addEventListener('updated', removed)
    client.removeEventListener('updated', removed)
    client.addEventListener('updated', aborted, { signal: controller.signal })
    client.addEventListener('deleted', { handleEvent })

    const { did } = await signIn({ client }, await pds.createAccount())
    controller.abort()
    await client.restore(did, true)
    await client.revoke(did)

    const calls = [twice, once, removed, aborted, handleEvent].map((listener) => listener.mock.calls.length)
    expect(calls).toEqual([2, 1, 0, 1, 1])
    expect(twice.mock.calls[1][0].detail.tokenSet.sub).toBe(did)
    expect(handleEvent.mock.calls[0][0]).toMatchObject({ type: 'deleted', detail: { sub: did } })
    expect(targets[0]).toBe(client)
    expect(onError.mock.calls.map(([error]) => error.code)).toEqual(['hook_failed', 'hook_failed'])
    expect(realm.patchedGlobals()).toEqual(OWN_KEY)
  })
})
