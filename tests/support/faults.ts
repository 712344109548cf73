// Answers for `intercept()`, and the other makings of a bad day.
import { onTestFinished, vi } from 'vitest'
import { deferred } from './deferred.ts'

export const json =
  (status: number, body: unknown, headers: Record<string, string> = {}) =>
  () =>
    Response.json(body, { status, headers })

export const html = (status: number) => () =>
  new Response('<!doctype html><h1>Hello</h1>', { status, headers: { 'content-type': 'text/html' } })

export const offline = () => Promise.reject(new TypeError('fetch failed'))

export const invalidToken = json(401, {}, { 'www-authenticate': 'DPoP error="invalid_token"' })

/** Changes fields of the real answer, if that is a success; `undefined` removes one. */
export const amended = (fields: object) => async (_sent: unknown, forward: () => Promise<Response>) => {
  const response = await forward()
  if (!response.ok) return response
  return Response.json({ ...(await response.json()), ...fields }, { headers: response.headers })
}

/** Lets requests reach the server, and holds back each successful answer until `release()`. */
export function heldAnswer() {
  const [arrival, gate] = [deferred(), deferred()]
  return {
    arrived: arrival.promise,
    release: gate.resolve,
    async interceptor(_sent: unknown, forward: () => Promise<Response>) {
      const response = await forward()
      if (!response.ok) return response
      const held = new Response(await response.arrayBuffer(), response)
      arrival.resolve()
      await gate.promise
      return held
    },
  }
}

/** Throws on the first `times` calls. */
export function failing(times: number) {
  let left = times
  return () => {
    if (left-- > 0) throw new Error('injected fault')
  }
}

/** A second copy of the library in this process, as Next.js loads one. */
export function anotherCopy() {
  vi.resetModules()
  return import('atproto-oauth-core')
}

/** `count` copies of the library that share their memory with each other and with nobody else. `forget` empties it. */
export async function anotherMachine(count: number) {
  const copies = []
  while (copies.length < count) copies.push(await anotherCopy())
  // A copy finds the shared state on first use, so it is used while ours is out of sight.
  const key = Symbol.for('atproto-oauth-core.v2')
  const ours = Object.getOwnPropertyDescriptor(globalThis, key)
  delete globalThis[key]
  for (const copy of copies) copy.requestLocalLock('first use', () => {})
  const memory = globalThis[key]
  if (!memory) throw new Error('The library keeps its shared state under another key')
  delete globalThis[key]
  if (ours) Object.defineProperty(globalThis, key, ours)
  const forget = () => {
    for (const name of Object.keys(memory)) delete memory[name]
  }
  return { copies, forget }
}

export async function anotherProcess() {
  return (await anotherMachine(1)).copies[0]
}

/** A lock that reaches across processes. `names` lists what was asked for. */
export function sharedLock() {
  const tails = new Map<string, Promise<unknown>>()
  const [names, held] = [[] as string[], new Set<string>()]
  function requestLock(name: string, work: () => unknown) {
    names.push(name)
    const turn = (tails.get(name) ?? Promise.resolve()).then(async () => {
      held.add(name)
      try {
        return await work()
      } finally {
        held.delete(name)
      }
    })
    tails.set(
      name,
      turn.catch(() => {}),
    )
    return turn
  }
  return { requestLock, names, held }
}

/** Moves `Date` on until the test ends. Timers stay real. */
export function skipAhead(ms: number) {
  const now = Date.now
  Date.now = () => now() + ms
  onTestFinished(() => {
    Date.now = now
  })
}

export const times = <T>(count: number, call: (index: number) => T) =>
  Promise.all(Array.from({ length: count }, (_, index) => call(index)))
