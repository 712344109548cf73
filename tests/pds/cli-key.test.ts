// What `key` prints, from a .env file to a confidential client's refresh on the reference PDS.
import { execFileSync } from 'node:child_process'
import { createAuth } from 'atproto-oauth-core/server'
import { WebKey } from 'atproto-oauth-core/web'
import { calculateJwkThumbprint } from 'jose'
import { expect, onTestFinished, test, vi } from 'vitest'
import { GET_SESSION } from '../support/app.ts'
import { causesIn, useCli } from '../support/cli.ts'
import { json, useSites } from '../support/client-sites.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { visit } from '../support/visitor.ts'
import { setUpKit } from './server-kit-set-up.ts'

const pds = useReferencePds()
const cli = useCli()
const sites = useSites()
const newKey = async () => (await cli.run(['key'])).stdout

test('it prints a new key alone, on one line of letters and digits, without the network', async () => {
  const [first, second] = await Promise.all([cli.run(['key']), cli.run(['key'])])
  expect(first).toEqual({ status: 0, stdout: expect.stringMatching(/^z42[A-Za-z\d]{45}\n$/), stderr: '', network: [] })
  expect(second.stdout).not.toBe(first.stdout)
})

test('advice goes to stderr, and only when the key went to a terminal', async () => {
  const shown = await cli.run(['key'], { terminals: ['stdout', 'stderr'] })
  expect(shown).toMatchObject({
    stdout: expect.stringMatching(/^\w+\n$/),
    stderr: expect.stringContaining('CLIENT_KEY'),
  })
  expect((await cli.run(['key'], { terminals: ['stderr'] })).stderr).toBe('')
})

test.each([['key.pem'], ['--out']])('key %s is a wrong command line, and prints no key', async (argument) => {
  expect(await cli.run(['key', argument])).toMatchObject({ status: 2, stdout: '' })
})

test('--help prints no key', async () => {
  const { status, stdout } = await cli.run(['key', '--help'])
  expect([status, stdout]).toEqual([0, expect.stringMatching(/^Usage: atproto-oauth-core key/)])
  expect(stdout).not.toContain('z42')
})

test("its kid is its thumbprint, also from a file as PowerShell's > writes it", async () => {
  const printed = await newKey()
  const key = await WebKey.fromImportable(printed)
  expect([key.alg, key.kid]).toEqual(['ES256', await calculateJwkThumbprint(key.publicJwk as object)])
  const [again] = await WebKey.importAll(Buffer.from(`\ufeff${printed.trim()}\r\n`, 'utf16le'))
  expect(again.privateJwk).toEqual(key.privateJwk)
})

test.each([
  ['LF', '\n'],
  ['CRLF', '\r\n'],
])('from a .env file with %s, it signs in and refreshes as a confidential client', async (_name, newline) => {
  const printed = (await newKey()).trim()
  const file = cli.save('.env', ['# Secrets', `CLIENT_KEY=${printed}`, 'PORT=3000', ''].join(newline))
  const script = 'process.stdout.write(process.env.CLIENT_KEY)'
  const loaded = execFileSync(process.execPath, [`--env-file=${file}`, '-e', script], { encoding: 'utf8', env: {} })
  expect(loaded).toBe(printed)

  const refreshes: URLSearchParams[] = []
  const { auth, user, settings } = await setUpKit(pds, {
    origin: sites.newOrigin(),
    keys: [loaded],
    fetch(url, init) {
      const form = new URLSearchParams(String(init.body))
      if (form.get('grant_type') === 'refresh_token') refreshes.push(form)
      return fetch(url, init)
    },
  })
  const visitor = visit(auth)
  const metadata = JSON.parse((await visitor.get('/oauth-client-metadata.json')).text)
  expect(metadata.token_endpoint_auth_method).toBe('private_key_jwt')
  await pds.registerClient(metadata)
  expect((await visitor.signIn(user)).status).toBe(303)

  // Another instance imports the key anew.
  const session = (await visitor.on(createAuth({ ...settings })).session())!
  await session.getTokenInfo(true)
  expect(refreshes.at(-1)?.has('client_assertion')).toBe(true)
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)

  sites.serve(metadata.client_id, json(metadata))
  const checked = await cli.run(['check', auth.origin], sites.surroundings)
  expect([checked.status, checked.stdout]).toEqual([0, expect.stringContaining('this confidential client')])
})

test('the scopes that check fails are those that are missing from a real grant', async () => {
  const kept = ['atproto', 'repo:app.bsky.feed.post', 'account:email?action=read&action=manage', 'blob:image/*']
  const dropped = [
    'repo:app.bsky.*',
    'repo:app.bsky.feed.like?action=create,delete',
    'repo:app.bsky.feed.like?collection=app.bsky.feed.repost',
    'rpc:app.bsky.actor.getProfile?aud=did:web:api.bsky.app',
    'email',
  ]
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())
  const options = { origin: sites.newOrigin(), keys: [await newKey()], scope: [...kept, ...dropped] }
  const { auth, browser } = await setUpKit(pds, options)
  const { text } = await visit(auth).get('/oauth-client-metadata.json')
  await pds.registerClient(JSON.parse(text))
  const session = (await (await browser()).session())!
  expect((await session.getTokenInfo()).scope.split(' ')).toEqual(kept)
  // createAuth() warns of all but the last, whose kind it does not know.
  expect(warn.mock.calls.map(([text]) => text.split('"')[1])).toEqual(dropped.slice(0, -1))

  const { stdout } = await cli.run(['check', cli.save('client.json', text)])
  expect(causesIn(stdout).map((cause) => cause.split('"')[1])).toEqual(dropped)
})
