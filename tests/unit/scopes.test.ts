import * as reference from '@atproto/oauth-scopes'
import { joinScopes, scopes } from 'atproto-oauth-core'
import { build } from 'esbuild'
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { failureOf } from '../support/app.ts'
import { fakeNetwork, HANDLE, SERVER_METADATA } from '../support/fake/network.ts'
import { readPage } from '../support/manual-examples.ts'
import { ROOT } from './files.ts'

const oneOrMore = (one) => fc.oneof(one, fc.array(one, { minLength: 1, maxLength: 4 }))
const optional = (value) => fc.option(value, { nil: undefined })
const orAny = (value) => fc.oneof({ arbitrary: value, weight: 4 }, fc.constant('*'))
const list = (value) => [...new Set([value].flat())]

const nsid = fc.stringMatching(/^[a-z]{1,5}(\.[a-z0-9]([a-z0-9-]{0,4}[a-z0-9])?){1,3}\.[a-zA-Z][a-zA-Z0-9]{0,8}$/)
const service = fc.stringMatching(
  /^did:(plc:[a-z2-7]{24}|web:(localhost%3A[1-5][0-9]{3,4}|[a-z]{1,6}\.[a-z]{2,4}))#[a-z_-]{1,9}$/,
)
const mediaType = fc.stringMatching(/^(\*\/\*|[a-zA-Z]{1,6}\/(\*|[a-z]{1,4}([.+-][a-z0-9]{1,4}){0,2}))$/)
const ACTIONS = ['create', 'update', 'delete']

/** For each builder: good arguments, the reference's parser, and what that must read. */
const BUILDERS = {
  repo: [
    fc.tuple(oneOrMore(orAny(nsid)), optional(oneOrMore(fc.constantFrom(...ACTIONS)))),
    reference.RepoPermission,
    (collection, action = ACTIONS) => ({ collection: list(collection), action: list(action) }),
  ],
  rpc: [
    fc.tuple(oneOrMore(orAny(nsid)), orAny(service)).filter(([lxm, aud]) => aud !== '*' || !list(lxm).includes('*')),
    reference.RpcPermission,
    (lxm, aud) => ({ lxm: list(lxm), aud }),
  ],
  blob: [
    fc.tuple(oneOrMore(mediaType)),
    reference.BlobPermission,
    (accept) => ({ accept: list(accept).map((type) => type.toLowerCase()) }),
  ],
  account: [
    fc.tuple(fc.constantFrom('email', 'repo', 'status'), optional(fc.constantFrom('read', 'manage'))),
    reference.AccountPermission,
    (attr, action = 'read') => ({ attr, action: [action] }),
  ],
  identity: [fc.tuple(fc.constantFrom('handle', '*')), reference.IdentityPermission, (attr) => ({ attr })],
  include: [fc.tuple(nsid, optional(service)), reference.IncludeScope, (nsid, aud) => ({ nsid, aud })],
} as Record<string, any>

describe.each(Object.keys(BUILDERS))('scopes.%s()', (name) => {
  const [goodArguments, parser, meaning] = BUILDERS[name]
  function expectSameMeaning(scope: string, args: unknown[]) {
    expect(scope).toMatch(/^[!#-[\]-~]+$/) // RFC 6749 §3.3
    expect({ ...parser.fromString(scope) }).toEqual(meaning(...args))
  }

  test('means to @atproto/oauth-scopes what it was given', () => {
    fc.assert(
      fc.property(goodArguments, (args: any[]) => expectSameMeaning(scopes[name](...args), args)),
      { numRuns: 300 },
    )
  })

  test('refuses a mistyped argument, or else still means what it was given', () => {
    const slip = fc.constantFrom(...' \n&?#%=+*/:.-_"é0A', '', '..', '%20', '&action=delete')
    fc.assert(
      fc.property(goodArguments, fc.nat(), fc.nat(), slip, (good: any[], which, where, text) => {
        const index = which % good.length
        const value = String(list(good[index] ?? '')[0])
        const at = where % (value.length + 1)
        const args = good.with(index, value.slice(0, at) + text + value.slice(at + (where % 2)))
        let scope: string
        try {
          scope = scopes[name](...args)
        } catch (error) {
          return void expect(error.code).toBe('argument_invalid')
        }
        expectSameMeaning(scope, args)
      }),
      { numRuns: 1000 },
    )
  })
})

test.each([
  [() => scopes.repo('post'), /collection must be "\*" or an NSID.*post/],
  [() => scopes.repo('app.bsky.*'), /collection must be/],
  [() => scopes.repo('app.bsky.feed.post', []), /action cannot be an empty list/],
  [() => scopes.repo('app.bsky.feed.post', 'write'), /"create" or "update" or "delete"/],
  [() => scopes.rpc('app.bsky.feed.getTimeline', 'did:web:api.bsky.app'), /a DID with a service id/],
  [() => scopes.rpc('app.bsky.feed.getTimeline'), /service must be/],
  [() => scopes.rpc('*', '*'), /cannot both be/],
  [() => scopes.blob('png'), /a media type/],
  [() => joinScopes(['atproto', undefined]), /a string or a list of strings/],
])('%s names its fault', (build, message) => {
  expect(build).toThrow(message)
})

test("the manual's table shows what the builder gives", () => {
  const rows = [...readPage('guides/scopes.md').matchAll(/\| `(scopes\..*)` \| `(.*)` \|/g)]
  expect(rows).toHaveLength(7)
  for (const [, call, text] of rows) expect(new Function('scopes', `return ${call}`)(scopes)).toBe(text)
})

test('the builder is left out of a bundle that does not use it', async () => {
  async function hasBuilder(names: string) {
    const stdin = { contents: `export { ${names} } from './src/index.ts'`, resolveDir: ROOT }
    const { outputFiles } = await build({ stdin, bundle: true, minify: true, format: 'esm', write: false })
    return outputFiles[0].text.includes('an NSID such as')
  }
  expect([await hasBuilder('OAuthClient'), await hasBuilder('OAuthClient, scopes')]).toEqual([false, true])
})

describe('authorize()', () => {
  test('takes a list of scopes, and sends each once', async () => {
    const { client, sent } = fakeNetwork().app()
    await client.authorize(HANDLE, { scope: ['atproto', ' transition:generic  atproto', ''] })
    expect(sent.at(-1)!.form.get('scope')).toBe('atproto transition:generic')
  })

  test.each([[[]], [['transition:generic']], [[7]], [7], [null]])('refuses the scope %j at once', async (scope) => {
    const { client, sent } = fakeNetwork().app()
    expect([(await failureOf(client.authorize(HANDLE, { scope }))).code, sent]).toEqual(['argument_invalid', []])
  })

  test.each([
    [['create', 'login'], ['login', 'create'], 'create'],
    [['create', 'login'], ['consent', 'login'], 'login'],
    [['create'], ['login'], null],
    [['create'], undefined, null],
    [['create'], 'create', null],
    [[], ['login'], null],
    ['create', ['login'], 'create'],
  ])('with the prompt %j, where %j is advertised, sends %j', async (prompt, prompt_values_supported, expected) => {
    const network = fakeNetwork()
    network.edit(SERVER_METADATA, { prompt_values_supported })
    const { client, sent } = network.app()
    await client.authorize(HANDLE, { prompt })
    expect(sent.at(-1)!.form.get('prompt')).toBe(expected)
  })
})
