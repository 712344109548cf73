// The strict server of `/testing` with any number of accounts, over HTTP. job-network.ts runs it in its own process.
import assert from 'node:assert/strict'
import { verify } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { ISSUER, PDS, PLC } from '../../src/kits/testing/addresses.ts'
import { REFERENCE } from '../../src/kits/testing/dialect.ts'
import { Directory, didDocument } from '../../src/kits/testing/directory.ts'
import type { Grant } from '../../src/kits/testing/grants.ts'
import type { Cryptography } from '../../src/kits/testing/jwt.ts'
import { OAuthServer } from '../../src/kits/testing/server.ts'
import { SYNC_CRYPTOGRAPHY } from '../support/fake/cryptography.ts'
import { takeCommands } from '../support/test-process.ts'
import type { Account } from './job-accounts.ts'

const { delayMs } = JSON.parse(process.argv[2])

// The other tests' verifier also wants a longer `jti` than servers do, and than the official client sends.
const CRYPTOGRAPHY: Cryptography = {
  sha256: SYNC_CRYPTOGRAPHY.sha256,
  verify(jwt, jwk) {
    const [head, body, signature] = jwt.split('.')
    const key = { key: { ...jwk }, format: 'jwk', dsaEncoding: 'ieee-p1363' } as const
    assert.ok(verify('sha256', Buffer.from(`${head}.${body}`), key, Buffer.from(signature, 'base64url')))
  },
}

const directory = new Directory(REFERENCE)
const grants: Grant[] = []
let refreshes = 0

// A server searches its grants one by one. So each account has a server to itself, which is found by any token
// that it has issued. They share one checker of proofs, and with it the nonces and the used ids.
const serverWithoutGrants = newServer()
const serversByToken = new Map<string, OAuthServer>()

function newServer(): OAuthServer {
  return new OAuthServer(REFERENCE, CRYPTOGRAPHY, (_request, { did }) => Response.json({ did, refreshes }))
}

function addAccount({ did, publicKey, accessToken, refreshToken, expiresAt }: Account, clientId: string): void {
  const holder = { clientId, keyId: `${publicKey.x}.${publicKey.y}`, kid: undefined, assertionKeyId: undefined }
  const times = { expiresAt, createdAt: expiresAt - 3_600_000, refreshedAt: expiresAt - 3_600_000 }
  const tokens = { accessToken, refreshToken, spent: new Set<string>() }
  const grant = { ...holder, ...times, ...tokens, did, scope: 'atproto', code: null, live: true }
  const server = Object.assign(newServer(), { proofs: serverWithoutGrants.proofs })
  server.grants.push(grant)
  grants.push(grant)
  indexTokens(server)
  directory.documents.set(`${PLC}/${did}`, didDocument(did, `${did.slice('did:plc:'.length)}.example.com`))
}

function indexTokens(server: OAuthServer): void {
  for (const { accessToken, refreshToken } of server.grants) {
    serversByToken.set(accessToken!, server)
    serversByToken.set(refreshToken!, server)
  }
}

async function route(url: URL, incoming: IncomingMessage, body: string): Promise<Response> {
  const document = directory.answer(url)
  if (document) return document
  const form = new URLSearchParams(body)
  const token = form.get('refresh_token') ?? form.get('token') ?? incoming.headers.authorization?.split(' ')[1]
  const server = serversByToken.get(token ?? '') ?? serverWithoutGrants
  const headers = incoming.headers as Record<string, string>
  const response = await server.handle(new Request(url, { method: incoming.method, headers, body: body || undefined }))
  if (response.ok && form.has('refresh_token')) {
    refreshes++
    indexTokens(server)
  }
  return response
}

const inFlight = { lookUps: 0, refreshes: 0, others: 0 }
const mostInFlight = { ...inFlight }

function kindOf(url: URL): keyof typeof inFlight {
  if (url.origin === PLC) return 'lookUps'
  return url.pathname === '/oauth/token' ? 'refreshes' : 'others'
}

async function respond(url: URL, incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
  const body = await text(incoming).catch(() => undefined)
  if (body === undefined) return // The client gave up while it was sending.
  const kind = kindOf(url)
  inFlight[kind]++
  mostInFlight[kind] = Math.max(mostInFlight[kind], inFlight[kind])
  await sleep(delayMs)
  const response = await route(url, incoming, body)
  const content = await response.text()
  inFlight[kind]--
  outgoing.writeHead(response.status, Object.fromEntries(response.headers)).end(content)
}

/** Gives the port that stands for `origin`. */
async function listen(origin: string): Promise<number> {
  const server = createServer((incoming, outgoing) => respond(new URL(origin + incoming.url), incoming, outgoing))
  // No call should fail because this server closed a connection, or had no room for one.
  server.keepAliveTimeout = 0
  await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 65_535 }), 'listening')
  return (server.address() as AddressInfo).port
}

const commands = {
  addAccounts(accounts: Account[], clientId: string) {
    for (const account of accounts) addAccount(account, clientId)
  },
  async report() {
    while (inFlight.refreshes + inFlight.others > 0) await sleep(delayMs)
    return {
      mostInFlight: { lookUps: mostInFlight.lookUps, refreshes: mostInFlight.refreshes },
      grants: grants.map(({ did, live, refreshToken, spent }) => ({ did, live, refreshToken, refreshes: spent.size })),
    }
  },
}
await takeCommands(commands, { [ISSUER]: await listen(ISSUER), [PDS]: await listen(PDS), [PLC]: await listen(PLC) })
