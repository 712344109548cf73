import { createBrowserAuth } from 'atproto-oauth-core/browser'
import { indexedDbStore } from 'atproto-oauth-core/web'
import { expect, test } from 'vitest'

test('during server rendering nobody is signed in, and nothing is opened', async () => {
  const before = process.getActiveResourcesInfo()
  const auth = createBrowserAuth({ scope: 'atproto', handleResolver: 'https://resolver.example' })
  expect([await auth.init(), auth.session, auth.accounts]).toEqual([undefined, undefined, []])
  expect(process.getActiveResourcesInfo()).toEqual(before)
  await expect(auth.signIn('kim.example.com')).rejects.toMatchObject({ code: 'config_invalid' })
})

test('a host without IndexedDB fails on use, and bad arguments fail at once', async () => {
  await expect(indexedDbStore('sessions').get('key')).rejects.toMatchObject({ code: 'store_failed' })
  expect(() => indexedDbStore()).toThrow('needs the name of its database')
  expect(() => createBrowserAuth('atproto')).toThrow('takes an options object')
})

test.each([
  [{ scopes: ['atproto', 'blob:*/*'] }, 'no option "scopes". Use scope.'],
  [{ clientId: 'https://app.example.com/client.json' }, 'no option "clientId". Use clientMetadata.'],
  [{ clientMetadata: 'https://app.example.com/client.json' }, 'the document itself'],
  [{ clientMetadata: Promise.resolve({}) }, 'the document itself'],
  [{ sessionStore: new Map() }, 'takes no sessionStore'],
  [{ responseMode: 'query' }, '"fragment" only'],
])('%j is refused rather than ignored', (options, message) => {
  expect(() => createBrowserAuth(options)).toThrow(message)
})
