// `sessionKept` is on an error exactly when the call left the session in the store.
import { WebKey } from 'atproto-oauth-core/web'
import { expect, test } from 'vitest'
import { fail, failureOf, GET_SESSION, never } from '../support/app.ts'
import { hostedMetadata, loopbackMetadata } from '../support/client-metadata.ts'
import { json, offline } from '../support/faults.ts'
import { useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()

test.each([
  ['its key', 'client_key_missing'],
  ['its origin', 'client_id_mismatch'],
])('a worker without %s is told that the session is kept, and it is', async (lacking, code) => {
  const clientMetadata = hostedMetadata('worker')
  const keyset = [await WebKey.generate()]
  const app = await pds.signedIn({ clientMetadata, keyset })
  const { did, sessions } = app
  const options =
    lacking === 'its key'
      ? { clientMetadata, keyset: [await WebKey.generate()] }
      : { clientMetadata: loopbackMetadata() }
  const worker = pds.app({ sessions, ...options })
  const session = await worker.client.restore(did)
  sessions.expire(did)
  const calls = [
    () => worker.client.restore(did),
    () => session.getTokenInfo(),
    () => session.getTokenSet(),
    () => session.fetchHandler(GET_SESSION),
  ]
  for (const call of calls) {
    expect(await failureOf(call())).toMatchObject({ code, remedy: 'sign_in', sessionKept: true })
  }
  expect((await app.session.fetchHandler(GET_SESSION)).status).toBe(200)
})

const noRefreshToken = ({ sessions, did }) => sessions.editTokens(did, { refresh_token: undefined })

test.each([
  ['network_failed', true, (app) => app.intercept('refresh', offline)],
  ['refresh_refused', true, (app) => app.intercept('refresh', json(400, { error: 'Unheard' }))],
  ['store_failed', true, (app) => Object.assign(app.sessions.before, { get: fail })],
  ['record_unreadable', true, (app) => app.sessions.texts.set(app.did, '{')],
  ['session_expired', true, noRefreshToken],
  ['session_expired', false, (app) => noRefreshToken(app) ?? app.sessions.expire(app.did)],
  ['grant_invalid', false, (app) => app.sessions.editTokens(app.did, { refresh_token: `ref-${'0'.repeat(64)}` })],
  ['account_moved', false, (app) => pds.deleteDid(app.did)],
  ['session_revoked', false, (app) => app.session.signOut()],
  ['session_not_found', false, (app) => app.sessions.texts.clear()],
])('%s says whether the session is stored: %s', async (code, isStored, spoil) => {
  const app = await pds.signedIn()
  await spoil(app)
  const error = await failureOf(app.client.restore(app.did, true))
  expect([error.code, 'sessionKept' in error, app.sessions.texts.has(app.did)]).toEqual([code, isStored, isStored])
})

test('so do a refused path and a sign-out that could not delete', async () => {
  const { session, sessions } = await pds.signedIn()
  sessions.before.del = fail
  const errors = [await failureOf(session.fetchHandler('//other.example.com/')), await failureOf(session.signOut())]
  expect(errors).toMatchObject([
    { code: 'destination_refused', sessionKept: true },
    { code: 'store_failed', sessionKept: true },
  ])
  expect(sessions.texts.size).toBe(1)
})

test.each(['a sign-out', 'a refresh'])('a delete of %s that hangs may yet land, and is not marked', async (what) => {
  const { client, sessions, did } = await pds.signedIn({ timeouts: { store: 200 } })
  sessions.editTokens(did, { refresh_token: `ref-${'0'.repeat(64)}` })
  sessions.before.del = never
  const error = await failureOf(what === 'a refresh' ? client.restore(did, true) : client.revoke(did))
  expect([error.code, error.sessionKept]).toEqual(['store_failed', undefined])
})
