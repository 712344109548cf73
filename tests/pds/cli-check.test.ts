// `check` and the reference PDS judge the same clients, each through its own fetch of the same server on loopback.
import { execFileSync } from 'node:child_process'
import { randomUUID, sign } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:https'
import type { AddressInfo } from 'node:net'
import { oauthRedirectUriSchema } from '@atproto/oauth-types'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { check } from '../../src/cli/check/command.ts'
import { causesIn, useCli } from '../support/cli.ts'
import { json, publicClient, useSites } from '../support/client-sites.ts'
import { freePort } from '../support/ports.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { DOCUMENTS, KEY, RESPONSES, type Row, SECRETS, type Signer, SLOW_RESPONSES } from './cli-check-table.ts'
import { seconds, wireClient } from './testing-wire.ts'

// Development mode would otherwise let the PDS fetch over http and from any port.
const pds = useReferencePds({ disableSsrfProtection: false })
const cli = useCli()
const sites = useSites()
let wire: Awaited<ReturnType<typeof wireClient>>

const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=untrusted'
const pem = execFileSync('openssl', request.split(' '), { stdio: 'pipe' })
const untrusted = createServer({ key: pem, cert: pem }, (_request, response) =>
  json(publicClient('https://untrusted.lab.internal'))(response),
)
afterAll(() => void untrusted.close())

beforeAll(async () => {
  await once(untrusted.listen(0, '127.0.0.1'), 'listening')
  const { routes } = sites.surroundings
  routes['untrusted.lab.internal'] = `https://127.0.0.1:${(untrusted.address() as AddressInfo).port}`
  routes['no-tls.lab.internal'] = routes['*'].replace('http:', 'https:')
  routes['closed.lab.internal'] = `http://127.0.0.1:${await freePort()}`
  await pds.setRoutes(routes)
  const server = { fetch, issuer: pds.pdsUrl, pds: pds.pdsUrl, approve: vi.fn() }
  wire = await wireClient(server, { client_id: 'http://localhost', scope: 'atproto', redirect_uris: [] })
})

/** Serves the row's client on a host of its own. */
function publish(row: Row) {
  const origin = sites.newOrigin()
  const { host } = new URL(origin)
  const fill = (text: string) => text.replaceAll('HOST', host).replaceAll('SCHEME', host.split('.').reverse().join('.'))
  const text = fill(JSON.stringify({ ...publicClient(origin), ...row.fields }))
  const document = JSON.parse(text)
  const url: string = row.url ? fill(row.url) : document.client_id
  // It is there for the taking even at a URL that should be refused.
  sites.serve(new URL(url).href, row.served?.(text) ?? json(document))
  if (document.jwks_uri) sites.serve(document.jwks_uri, row.keys ?? json({ keys: [KEY.jwk] }))
  return { url, text, document }
}

// By hand, as jose refuses some of the table's keys.
function assertionOf({ alg, privateKey, jwk }: Signer, clientId: string) {
  const claims = { iss: clientId, sub: clientId, aud: pds.pdsUrl, jti: randomUUID(), iat: seconds(), exp: seconds(60) }
  const signed = [{ alg, kid: jwk.kid }, claims].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
  const hash = alg === 'EdDSA' ? null : `sha${alg.slice(2, 5)}`
  const signature = sign(hash, Buffer.from(signed.join('.')), { key: privateKey, dsaEncoding: 'ieee-p1363' })
  return {
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: [...signed, signature.toString('base64url')].join('.'),
  }
}

/** Pushes a request that is itself well formed, so that only the client can be the reason for a refusal. */
async function pdsAccepts(row: Row, url: string, document: any): Promise<boolean> {
  const declared = url.startsWith('http://localhost')
    ? (new URL(url).searchParams.get('redirect_uri') ?? 'http://127.0.0.1/')
    : document.redirect_uris?.[0]
  const form = {
    client_id: url,
    scope: row.asksAll ? document.scope : 'atproto',
    redirect_uri: oauthRedirectUriSchema.safeParse(declared).data,
    ...(document.token_endpoint_auth_method === 'private_key_jwt' && assertionOf(row.signer ?? KEY, url)),
  }
  const { outcome } = await wire.push({ form })
  expect(outcome).toMatch(/^201$|^400 invalid_(client|client_id|client_metadata|redirect_uri|scope)$/)
  return outcome === '201'
}

function expectVerdict(row: Row, { status, stdout }: { status: number; stdout: string }) {
  const causes = [row.cause ?? []].flat()
  expect(causesIn(stdout)).toEqual(causes.map((cause) => expect.stringContaining(cause)))
  expect(status).toBe(row.cause ? 1 : 0)
  expect(stdout).toContain(row.says ?? (row.cause ? 'Failed: ' : 'OK: '))
  for (const secret of [...SECRETS, ':pw@', 'nonce=']) expect(stdout).not.toContain(secret)
}

async function compare(row: Row) {
  const { url, document } = publish(row)
  const [result, isAccepted] = await Promise.all([
    cli.run(['check', url], sites.surroundings),
    pdsAccepts(row, url, document),
  ])
  expect(result.stderr).toBe('')
  expectVerdict(row, result)
  expect(isAccepted).toBe(row.stricter ?? result.status === 0)
}

/** In this process, as a second one for each row would double the time. */
async function checkAsFile(text: string) {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  const status = await check.run([cli.save('client.json', text)])
  const [[stdout]] = log.mock.calls
  log.mockRestore()
  return { status, stdout }
}

const named = (rows: Row[]) =>
  rows.map((row) => [`${row.name}${row.stricter ? ' (check is stricter)' : ''}`, row] as const)

describe('a file', () => {
  test.each(named(DOCUMENTS))('%s', async (_name, row) => expectVerdict(row, await checkAsFile(publish(row).text)))
})

// The slow ones go first, so that the others run while they wait.
describe.concurrent('a URL', () => {
  test.each(named([...SLOW_RESPONSES, ...DOCUMENTS, ...RESPONSES]))('%s', (_name, row) => compare(row))

  test.each([
    ['untrusted', 'certificate of untrusted.lab.internal is not trusted'],
    ['no-tls', 'HTTPS failed'],
    ['closed', 'failed (ECONNREFUSED)'],
  ])('no response, from the host %s', async (name, cause) => {
    await compare({ name, cause, fields: publicClient(`https://${name}.lab.internal`) })
  })
})
