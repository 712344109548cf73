import { readFileSync } from 'node:fs'
import { inspect } from 'node:util'
import { OAuthError, OAuthResponseError } from 'atproto-oauth-core'
import { WebKey } from 'atproto-oauth-core/web'
import { expect, test } from 'vitest'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { fakeNetwork, HANDLE } from '../support/fake/network.ts'
import { amended, json } from '../support/faults.ts'

const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8')

test('docs/reference/errors.md lists every code of the union, under its remedy', () => {
  // The union is the keys of this table, and exists at compile time only.
  const table = read('src/errors.ts').match(/const REMEDIES = \{(.*?)\}/s)![1]
  const codes = [...table.matchAll(/(\w+):/g)].map(([, code]) => code)
  const documented = read('docs/reference/errors.md')
    .split('\n### ')
    .slice(1)
    .flatMap((section) =>
      [...section.matchAll(/^\| `(\w+)` \|/gm)].map(([, code]) => [code, section.match(/`(\w+)`/)![1]]),
    )
  expect(codes).toContain('timeout')
  expect(documented.sort()).toEqual(codes.map((code) => [code, new OAuthError(code, '').remedy]).sort())
})

test.each([
  [{ error: 'invalid_scope', error_description: 'Too much' }, 'invalid_scope'],
  [{ error: 'InvalidRequest', message: 'Too much' }, 'InvalidRequest'],
])("a server's own words in %j stay reachable", async (body, name) => {
  const { client, intercept } = fakeNetwork().app()
  intercept('par', json(400, body))
  const error = await failureOf(client.authorize(HANDLE))
  expect(error).toBeInstanceOf(OAuthResponseError)
  expect(error).toMatchObject({ code: 'request_refused', status: 400, error: name, errorDescription: 'Too much' })
  expect([error.payload, error.message]).toEqual([body, expect.stringMatching(/auth\.example\.com.*Too much/)])
})

test("a stranger's text is cut short and stripped of control characters", async () => {
  const text = `\u001b[31m\r\nforged\u202e\u0085${'x'.repeat(2000)}`
  const network = fakeNetwork()
  const app = network.app()
  const params = await network.begin(app)
  for (const name of ['error', 'error_description']) params.set(name, text)
  const errors = [await failureOf(app.client.callback(params))]
  for (const [kind, answer] of [
    ['par', json(400, { error: text, error_description: text })],
    ['server', amended({ issuer: text })],
    ['resource', amended({ resource: text })],
    ['did', amended({ id: text })],
    ['handle', json(500, { message: text })],
  ]) {
    const { client, intercept } = network.app()
    intercept(kind, answer)
    errors.push(await failureOf(client.authorize(HANDLE)))
  }
  for (const { message } of errors) expect(message).toMatch(/^(?=.*forged)[ -~…]{1,600}$/)
})

test('logging an error, a session or the client prints no token, verifier or private key', async () => {
  const [network, key] = [fakeNetwork(), await WebKey.generate()]
  const app = await network.signedIn({ clientMetadata: hostedMetadata('logs'), keyset: [key] })
  const { client, session, sessions, did, intercept } = app
  const { dpopJwk, tokenSet } = sessions.record(did)
  const logged: unknown[] = [client, session]

  const echo = ({ form }) => json(400, { error: 'invalid_request', error_description: [...form.values()].join(' ') })()
  intercept('code', echo)
  logged.push(await failureOf(network.signIn(app)))
  intercept('refresh', () => new Response(`{"access_token":"${tokenSet.access_token}"`))
  logged.push(await failureOf(session.getTokenInfo(true)))
  intercept('refresh', echo)
  logged.push(await failureOf(session.getTokenInfo(true)))
  intercept('xrpc', ({ headers }) =>
    json(401, { error: 'invalid_dpop_proof', message: `clock ${headers.get('authorization')}` })(),
  )
  logged.push(await failureOf(session.fetchHandler(GET_SESSION)))
  const text = sessions.texts.get(did)!
  sessions.texts.set(did, text.slice(0, -1))
  logged.push(await failureOf(client.restore(did)))
  sessions.texts.set(did, text)
  intercept('revoke', echo)
  await session.signOut()
  logged.push(...app.events.errors, ...app.events.deleted)

  const { form } = app.sentOf('code').at(-1)!
  const secrets = [key.privateJwk!.d, dpopJwk.d, tokenSet.access_token, tokenSet.refresh_token]
  const printed = logged.map((value) => inspect(value, { depth: null }) + JSON.stringify(value)).join()
  expect(printed).toContain('[secret]')
  for (const secret of [...secrets, form.get('code'), form.get('code_verifier')]) expect(printed).not.toContain(secret)
})
