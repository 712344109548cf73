// toNodeHandler() on a real socket, with request targets that fetch() would tidy before sending.
import { request as httpRequest } from 'node:http'
import { createAuth, toNodeHandler } from 'atproto-oauth-core/server'
import { expect, onTestFinished, test, vi } from 'vitest'
import { serve } from '../support/ports.ts'

const origin = 'http://127.0.0.1:3000'
const PASSED_ON = 418

/** Gives the status with `next` and without, and how many sign-ins began. */
async function post(path: string) {
  const resolve = vi.fn(async () => null)
  const fetch = async () => new Response(null, { status: 404 })
  const handler = toNodeHandler(createAuth({ origin, fetch, handleResolver: { resolve } }))
  const statuses: number[] = []
  for (const hasNext of [true, false]) {
    const server = await serve((request, response) =>
      handler(request, response, hasNext ? () => response.writeHead(PASSED_ON).end() : undefined),
    )
    onTestFinished(server.close)
    const headers = { 'content-type': 'application/x-www-form-urlencoded' }
    const response = await new Promise<any>((done, fail) =>
      httpRequest(server.url, { method: 'POST', path, headers }, done).on('error', fail).end('handle=kim.example.com'),
    )
    statuses.push(response.statusCode)
  }
  return { statuses, begun: resolve.mock.calls.length }
}

test.each(['/oauth/sign-in', '/oauth/sign-in?', '/oauth/sign-in?a=/../b\\c?d'])('%s is the route', async (path) => {
  expect(await post(path)).toEqual({ statuses: [400, 400], begun: 2 })
})

test.each([
  '/x/../oauth/sign-in',
  '/../oauth/sign-in',
  '/oauth/./sign-in',
  '/x/%2e%2e/oauth/sign-in',
  '/x/.%2E/oauth/sign-in',
  '/oauth/%2e/sign-in',
  '/oauth\\sign-in',
  '/x\\..\\oauth/sign-in',
  '//oauth/sign-in',
  '/oauth//sign-in',
  '/oauth//../sign-in',
  '/oauth%2Fsign-in',
  '/oauth/sign%2Din',
  '/OAUTH/sign-in',
  '/oauth/sign-in#x',
  '/oauth/sign-in#?x',
  `${origin}/oauth/sign-in`,
  'http://other.example.com/oauth/sign-in',
  '/x/../oauth/sign-out',
  '*',
])('%s is no route', async (path) => {
  expect(await post(path)).toEqual({ statuses: [PASSED_ON, 404], begun: 0 })
})
