import * as core from 'atproto-oauth-core'
import * as web from 'atproto-oauth-core/web'
import { expect, test } from 'vitest'
import app from './sign-in.cjs'

test('signs in', async () => {
  expect(typeof document).toBe('object')
  expect(await app.signIn(core, web)).toBe(app.handle)
}, 120_000)
