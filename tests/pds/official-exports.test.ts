// The official client's exports: its classes work with ours, and the manual lists the names that we lack.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as official from '@atproto/oauth-client'
import { Keyset } from 'atproto-oauth-core'
import { WebKey } from 'atproto-oauth-core/web'
import { describe, expect, test, vi } from 'vitest'
import ts from '../../node_modules/typescript/lib/typescript.js'
import { hostedMetadata } from '../support/client-metadata.ts'
import { fakeNetwork } from '../support/fake/network.ts'
import { ROOT } from '../unit/files.ts'

describe('a subclass', () => {
  test('reads responseMode and keyset', async () => {
    const key = await WebKey.generate()
    const options = { clientMetadata: hostedMetadata('wrapper'), responseMode: 'fragment' }
    for (const keyset of [[null, key, false], new Set([key]), new Keyset([key]), new official.Keyset([key])]) {
      const { client } = fakeNetwork().app({ ...options, keyset })
      expect(client.responseMode).toBe('fragment')
      expect(client.keyset).toBeInstanceOf(Keyset)
      expect(client.keyset!.get(key.kid!)).toBe(key)
    }
    expect(fakeNetwork().app({ keyset: undefined }).client.keyset).toBeUndefined()
  })
})

describe("the app's own resolvers", () => {
  test("didResolver replaces the look-up of documents, and may be the official client's", async () => {
    const network = fakeNetwork()
    const fetch = vi.fn((request: Request) => network.clientOptions.fetch(decodeURIComponent(request.url), {}))
    const app = await network.signedIn({ didResolver: official.createDidResolver({ ...network.clientOptions, fetch }) })
    await app.client.restore(app.did, true)
    expect([app.refreshes(), app.sentOf('did')]).toEqual([1, []])
    expect(fetch).toHaveBeenCalled()
  })
})

test('docs/reference/official-client.md lists exactly the official names, values and types, that are not exported', () => {
  const entries = ['src/index.ts', 'tests/node_modules/@atproto/oauth-client/dist/index.d.ts'].map((path) =>
    join(ROOT, path),
  )
  const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, types: [] })
  const checker = program.getTypeChecker()
  const [ours, theirs] = entries.map((path) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)!)!).map(({ name }) => name),
  )

  const section = readFileSync(join(ROOT, 'docs/reference/official-client.md'), 'utf8').split(
    '## Names that are not exported',
  )[1]
  const firstCells = section.split('\n## ')[0].match(/^\|[^|]*/gm)!
  const listed = [...firstCells.join().matchAll(/`(\w+)`/g)].map(([, name]) => name)
  expect(listed.sort()).toEqual(theirs.filter((name) => !ours.includes(name)).sort())
})
