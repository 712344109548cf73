const { handle, signIn } = require('./sign-in.cjs')

test('signs in', async () => {
  expect(typeof document).toBe(process.env.DOCUMENT)
  expect(await signIn(require('atproto-oauth-core'), require('atproto-oauth-core/web'))).toBe(handle)
}, 120_000)

test('a CommonJS wrapper loads, with our core', () => {
  const wrapper = require(process.env.DOCUMENT === 'object' ? '@atproto/oauth-client' : '@atproto/oauth-client-node')
  expect(typeof wrapper.findOAuthError).toBe('function')
})
