// The methods, properties and events of a client.
import type {
  AuthorizeOptions,
  CallbackOptions,
  ClientMetadata,
  Jwks,
  OAuthClient,
  OAuthSession,
  Session,
} from 'atproto-oauth-core'
import { expectTypeOf } from 'vitest'

declare const client: OAuthClient
declare const text: string

expectTypeOf(client.authorize(text)).toEqualTypeOf<Promise<URL>>()
const everything: AuthorizeOptions = {
  state: text,
  scope: text,
  ui_locales: text,
  redirect_uri: text,
  signal: new AbortController().signal,
}
for (const prompt of ['none', 'login', 'consent', 'select_account', 'create'] as const) {
  location.href = (await client.authorize(text, { ...everything, prompt })).toString()
}
// @ts-expect-error: no such prompt
client.authorize(text, { prompt: 'always' })
// @ts-expect-error: protocol parameters are not options
client.authorize(text, { code_challenge: text })

const callbackOptions: CallbackOptions = { redirect_uri: text }
const params = new URLSearchParams(location.search)
expectTypeOf(client.callback(params)).toEqualTypeOf<Promise<{ session: OAuthSession; state?: string }>>()
client.callback(params, callbackOptions)
// @ts-expect-error: the query must be parsed
client.callback(location.search)

expectTypeOf(client.restore(text)).toEqualTypeOf<Promise<OAuthSession>>()
for (const refresh of [true, false, 'auto'] as const) client.restore(text, refresh)
// @ts-expect-error: no such mode
client.restore(text, 'always')
expectTypeOf(client.revoke(text)).toEqualTypeOf<Promise<void>>()

expectTypeOf(client.jwks).toEqualTypeOf<Jwks>()
expectTypeOf(client.clientMetadata).toEqualTypeOf<ClientMetadata>()
Response.json({ keys: client.jwks.keys.map(({ kty }) => kty) })

expectTypeOf(client).toExtend<EventTarget>()
client.addEventListener('updated', ({ detail }) => expectTypeOf(detail).toEqualTypeOf<Session & { sub: string }>())
client.addEventListener('deleted', ({ detail }) => expectTypeOf(detail).toEqualTypeOf<{ sub: string; cause: Error }>())
const onUpdated = (event: CustomEvent<Session>): string => event.detail.tokenSet.sub
const onDeleted = (event: CustomEvent<{ sub: string; cause: Error }>): string => event.detail.cause.message
client.addEventListener('updated', onUpdated, { once: true })
client.addEventListener('deleted', onDeleted)
client.removeEventListener('deleted', onDeleted)
// @ts-expect-error: the listener is for the other event
client.addEventListener('deleted', onUpdated)
