// What a developer reads when @atproto/oauth-types refuses the metadata. configuration.test.ts has our own rules.
import { OAuthClient } from 'atproto-oauth-core'
import { expect, onTestFinished, test, vi } from 'vitest'
import { createApp, failureOf, never } from '../support/app.ts'

const CALLBACK = 'https://app.example.com/cb'
const GOOD = { client_id: 'https://app.example.com/client.json', redirect_uris: [CALLBACK], scope: 'atproto' }

const construct = async (fields: object) => createApp({ clientMetadata: { ...GOOD, ...fields } }).client
const fetchMetadata = (fields: object) =>
  OAuthClient.fetchMetadata({ clientId: GOOD.client_id, fetch: async () => Response.json({ ...GOOD, ...fields }) })
const refusal = (text: string) => ({ code: 'config_invalid', message: expect.stringContaining(text) })

test('defaults are filled in, and unknown fields are dropped', async () => {
  expect((await construct({ client_secret: 'published by mistake' })).clientMetadata).toEqual({
    ...GOOD,
    application_type: 'web',
    authorization_signed_response_alg: 'RS256',
    dpop_bound_access_tokens: true,
    grant_types: ['authorization_code'],
    response_types: ['code'],
    subject_type: 'public',
    token_endpoint_auth_method: 'none',
  })
})

test.each([
  [{ redirect_uris: CALLBACK }, 'redirect_uris is invalid: Expected array'],
  [{ redirect_uris: [CALLBACK, 'https://'] }, 'redirect_uris.1 is invalid: it is no https:// URL'],
  [{ redirect_uris: ['app:/cb'] }, 'redirect_uris.0 is invalid: it is neither a web URL nor of the form com.example'],
  [
    { redirect_uris: ['http://app.example.com/cb'] },
    'redirect_uris.0 is invalid: only a loopback host may use http://',
  ],
  [{ redirect_uris: ['https://nas.local/cb'] }, 'redirect_uris.0 is invalid: Domain name must not end with ".local"'],
  [{ logo_uri: 'https://a b/logo.png' }, 'logo_uri is invalid: it is no https:// URL'],
  [{ scope: 'atproto  repo:*' }, 'scope is invalid: it must be ASCII values without quotes or backslashes, one space'],
  [{ grant_types: ['authorization_code', 'refresh'] }, 'grant_types.1 is invalid'],
  [{ contacts: ['kim'] }, 'contacts.0 is invalid'],
])('%j is refused by name, whether given or fetched', async (fields, message) => {
  expect(await failureOf(construct(fields))).toMatchObject(refusal(`clientMetadata.${message}`))
  expect(await failureOf(fetchMetadata(fields))).toMatchObject(refusal(`clientMetadata.${message}`))
})

test.each([
  [undefined, 'it is no https:// URL'],
  ['my-app', 'it is no https:// URL'],
  ['https://app.example.com', 'ClientID must contain a path'],
  ['https://192.0.2.1/client.json', 'ClientID hostname must not be an IP address'],
  ['https://app.example.com/a/../client.json', `ClientID must be in canonical form ("${GOOD.client_id}"`],
])('the client id %j is refused, with the reason', async (clientId, reason) => {
  expect(await failureOf(construct({ client_id: clientId }))).toMatchObject(refusal(`client_id is invalid: ${reason}`))
  const fetched = OAuthClient.fetchMetadata({ clientId, fetch: never })
  expect(await failureOf(fetched)).toMatchObject(refusal(`clientId is invalid: ${reason}`))
})

class WithoutSize extends URLSearchParams {
  size = undefined
}

test.each([
  'http://localhost:3000',
  'http://localhost?scope=atproto&other=1',
  'http://localhost?redirect_uri=http://127.0.0.1/elsewhere',
])('in place of %s, a working id is shown, also where URLSearchParams has no size', async (client_id) => {
  vi.stubGlobal('URLSearchParams', WithoutSize)
  onTestFinished(() => void vi.unstubAllGlobals())

  const redirect_uris = ['http://127.0.0.1/cb', CALLBACK]
  const { message } = await failureOf(construct({ client_id, redirect_uris }))
  const shown = message.split('Use ')[1]
  expect((await construct({ client_id: shown, redirect_uris })).clientMetadata.client_id).toBe(shown)
})
