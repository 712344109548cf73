// Property tests of scopes, with the reference PDS's parser as the reader. support/fuzz.ts says how to run them for longer.
import * as reference from '@atproto/oauth-scopes'
import { joinScopes, OAuthError, scopes } from 'atproto-oauth-core'
import * as fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { edited, editOf, FUZZ_CONFIG, holds, isLinear } from '../support/fuzz.ts'

vi.setConfig(FUZZ_CONFIG)

const piece = fc.constantFrom(
  ...'aZ0.-_*/+:#%?&= \n\té',
  '%3A',
  '%23',
  '%25',
  'did:web:',
  'a'.repeat(62),
  '&action=delete',
)
const near = (...samples: string[]) =>
  fc.oneof(
    fc.constantFrom(...samples),
    fc.tuple(fc.constantFrom(...samples), fc.array(editOf(piece), { maxLength: 2 })).map((args) => edited(...args)),
  )
const oneOrMore = (value: fc.Arbitrary<string>) => fc.oneof(value, fc.array(value, { maxLength: 3 }))
const nsid = near('app.bsky.feed.post', 'a.b.c', '*')
const service = near(
  'did:web:api.bsky.app#bsky_appview',
  'did:web:localhost%3A3000#a',
  `did:plc:${'a'.repeat(24)}#a`,
  '*',
)
const action = near('create', 'update', 'delete')
const setOf = (values: string | readonly string[]) => new Set([values].flat())

/** The scope, or nothing after the documented error. */
function build(kind: string, args: unknown[]): string | undefined {
  try {
    return scopes[kind](...args)
  } catch (error) {
    expect(error).toBeInstanceOf(OAuthError)
    expect(error.code).toBe('argument_invalid')
    return undefined
  }
}

const KINDS: Record<string, [fc.Arbitrary<any[]>, (scope: string, ...args: any[]) => void]> = {
  repo: [
    fc.tuple(oneOrMore(nsid), fc.option(oneOrMore(action), { nil: undefined })),
    (scope, collections, actions = ['create', 'update', 'delete']) => {
      const read = reference.RepoPermission.fromString(scope)!
      expect([setOf(read.collection), setOf(read.action)]).toEqual([setOf(collections), setOf(actions)])
    },
  ],
  rpc: [
    fc.tuple(oneOrMore(nsid), service),
    (scope, methods, audience) => {
      const read = reference.RpcPermission.fromString(scope)!
      expect([setOf(read.lxm), read.aud]).toEqual([setOf(methods), audience])
    },
  ],
  blob: [
    fc.tuple(oneOrMore(near('image/png', 'image/svg+xml', 'video/*', '*/*'))),
    (scope, types) => {
      const lowerCase = [types].flat().map((type) => type.toLowerCase())
      expect(setOf(reference.BlobPermission.fromString(scope)!.accept)).toEqual(setOf(lowerCase))
    },
  ],
  account: [
    fc.tuple(near('email', 'repo', 'status'), near('read', 'manage')),
    (scope, attribute, access) => {
      const read = reference.AccountPermission.fromString(scope)!
      expect([read.attr, setOf(read.action)]).toEqual([attribute, setOf(access)])
    },
  ],
  identity: [
    fc.tuple(near('handle', '*')),
    (scope, attribute) => expect(reference.IdentityPermission.fromString(scope)!.attr).toBe(attribute),
  ],
  include: [
    fc.tuple(nsid, fc.option(service, { nil: undefined })),
    (scope, set, audience) => {
      const read = reference.IncludeScope.fromString(scope)!
      expect([read.nsid, read.aud]).toEqual([set, audience])
    },
  ],
}
const anyKind = fc.constantFrom(...Object.keys(KINDS))

describe('scopes', () => {
  test('that are built mean to the server what was asked for', async () => {
    const call = fc.oneof(...Object.entries(KINDS).map(([kind, [args]]) => fc.tuple(fc.constant(kind), args)))
    await holds(
      fc.asyncProperty(call, async ([kind, args]) => {
        const scope = build(kind, args)
        if (scope === undefined) return
        // RFC 6749 §3.3
        expect(scope).toMatch(/^[!#-[\]-~]+$/)
        KINDS[kind][1](scope, ...args)
      }),
      2000,
    )
  })

  test('from values of any type are valid, or the documented error', async () => {
    const value = fc.oneof(nsid, action, fc.anything({ maxDepth: 1, withNullPrototype: true, withSparseArray: true }))
    await holds(
      fc.asyncProperty(anyKind, value, value, async (kind, ...args) => {
        const scope = build(kind, args)
        if (scope !== undefined) expect(reference.isAtprotoOauthScope(scope), scope).toBe(true)
      }),
    )
  })

  test('in a list are joined once each, in their order', async () => {
    const word = fc.constantFrom('atproto', 'blob:*/*', 'repo:a.b.c', 'a', '"')
    const space = fc.constantFrom(' ', '  ', '\n', '\t', '\r\n')
    const entry = fc.array(fc.tuple(word, space), { maxLength: 3 })
    await holds(
      fc.asyncProperty(fc.array(entry), async (entries) => {
        const words = entries.flat().map(([text]) => text)
        const expected = words.filter((text, index) => words.indexOf(text) === index).join(' ')
        expect(joinScopes(entries.map((pairs) => pairs.flat().join('')))).toBe(expected)
        expect(joinScopes([expected])).toBe(expected)
      }),
      200,
    )
  })

  test('take linear work', async () => {
    async function read(text: string) {
      joinScopes([text])
      for (const kind of ['repo', 'blob']) build(kind, [text])
      build('rpc', ['a.b.c', text])
    }
    await holds(isLinear(read, { length: 32_000, starts: ['', 'a.b.', 'did:web:', 'image/'], piece }), 30)
  })

  test.each([
    ['an object that cannot be printed', Object.create(null)],
    ['a list with a hole', Array(1)],
  ])('%s is argument_invalid', (_name, value) => {
    expect(build('repo', [value])).toBeUndefined()
  })
})
