// One server on loopback that stands for every made-up site, by way of `reroute.mjs`.
import { once } from 'node:events'
import { createServer, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { afterAll, beforeAll } from 'vitest'

export type Reply = (response: ServerResponse) => unknown

/** Only ever the answer of a made-up DNS. Nothing connects to it. */
export const PUBLIC_ADDRESS = '93.184.215.14'
export const JSON_TYPE = { 'content-type': 'application/json' }

export const reply =
  (status: number, headers = {}, body: string | Uint8Array = ''): Reply =>
  (response) =>
    response.writeHead(status, headers).end(body)
export const json = (value: unknown, headers: object = JSON_TYPE) => reply(200, headers, JSON.stringify(value))
export const page = (html = '<!doctype html><div id="root"></div>') => reply(200, { 'content-type': 'text/html' }, html)

export const publicClient = (origin: string, path = '/oauth-client-metadata.json') => ({
  client_id: origin + path,
  redirect_uris: [`${origin}/callback`],
  scope: 'atproto',
  grant_types: ['authorization_code', 'refresh_token'],
  response_types: ['code'],
  token_endpoint_auth_method: 'none',
  dpop_bound_access_tokens: true,
})

export const CONFIDENTIAL = { token_endpoint_auth_method: 'private_key_jwt', token_endpoint_auth_signing_alg: 'ES256' }

export function useSites() {
  const replies = new Map<string, Reply>()
  const server = createServer((request, response) => {
    const url = decodeURIComponent(request.url!.slice(1))
    const respond = replies.get(url) ?? replies.get(new URL(url).origin) ?? reply(404)
    respond(response)
  })
  const routes: Record<string, string> = {}
  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening')
    routes['*'] = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  })
  afterAll(() => server.close().closeAllConnections())

  let count = 0
  return {
    /** For the command line: every name is public, and leads here. */
    surroundings: { routes, names: { '*': [PUBLIC_ADDRESS] } },
    newOrigin: () => `https://app${++count}.lab.internal`,
    /** An origin stands for all of its paths that have no reply of their own. */
    serve: (urlOrOrigin: string, respond: Reply) => void replies.set(urlOrOrigin, respond),
  }
}
