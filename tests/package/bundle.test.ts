import { expect, test } from 'vitest'
import { ENTRIES as SOURCES, specifierOf } from '../../entries.ts'
import { bundleOf } from './bundle.ts'

const CLIENT = "export { OAuthClient } from 'atproto-oauth-core'"
const ENTRIES = Object.keys(SOURCES).map(specifierOf)
// The re-exported resolver's cache looks for `process`, and does without it.
const EXTERNAL = ['@atproto-labs/handle-resolver']

async function packagesIn(source: string): Promise<string[]> {
  const { files } = await bundleOf(source)
  return [...new Set(files.flatMap((path) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? []))].sort()
}

/** esbuild replaces a name only where it is a global, so strings and properties do not count. */
async function globalsIn(source: string, names: string[]): Promise<string[]> {
  const spellings = names.flatMap((name) => ['', 'globalThis.', 'self.'].map((on) => [on + name, `USES_${name}_`]))
  const { text } = await bundleOf(source, { define: Object.fromEntries(spellings), external: EXTERNAL })
  return names.filter((name) => text.includes(`USES_${name}_`))
}

test('a re-exported package is in the bundle only if the app uses it', async () => {
  expect(await packagesIn(CLIENT)).toEqual([
    '@atproto/did',
    '@atproto/jwk',
    '@atproto/oauth-types',
    'multiformats',
    'zod',
  ])
  const resolver = "export { XrpcHandleResolver } from 'atproto-oauth-core'"
  expect(await packagesIn(resolver)).toContain('@atproto-labs/handle-resolver')
})

test('the core holds nothing of the adapters', async () => {
  const marks = {
    web: 'PRIVATE KEY-----',
    redis: 'redis.call',
    postgres: 'CREATE TABLE',
    sqlite: 'CREATE TABLE',
    server: '/oauth/sign-out',
    browser: 'indexedDB',
    testing: 'createTestNetwork',
  }
  const core = (await bundleOf("export * from 'atproto-oauth-core'")).text.toLowerCase()
  for (const [entry, mark] of Object.entries(marks)) {
    const adapter = (await bundleOf(`export * from 'atproto-oauth-core/${entry}'`)).text.toLowerCase()
    expect([adapter.includes(mark.toLowerCase()), core.includes(mark.toLowerCase())], entry).toEqual([true, false])
  }
})

test.each(ENTRIES)('%s adds nothing when none of its names is used', async (entry) => {
  expect((await bundleOf(`import * as unused from '${entry}'`)).text).toBe('')
})

test.each(ENTRIES)('%s needs nothing of Node, and no database driver', async (entry) => {
  const source = `export * from '${entry}'`
  expect(await globalsIn(source, ['Buffer', 'require', 'global'])).toEqual([])
  // A host is only asked whether it has a built-in module. tests/platforms runs hosts that have none.
  const define = { process: 'BARE_PROCESS_' }
  expect((await bundleOf(source, { define, external: EXTERNAL })).text).not.toContain('BARE_PROCESS_')
  expect((await packagesIn(source)).filter((name) => /redis|^pg/.test(name))).toEqual([])
  await expect(bundleOf(`${source}; import 'node:crypto'`)).rejects.toThrow(/1 error.*node:crypto/s)
})

test('the core takes no cryptography from the host, and touches no DOM', async () => {
  const names = ['crypto', 'window', 'document', 'navigator']
  expect((await bundleOf(CLIENT)).text).not.toContain('getBuiltinModule')
  expect(await globalsIn("export * from 'atproto-oauth-core'", [...names, 'process'])).toEqual([])
  expect(await globalsIn("export * from 'atproto-oauth-core/web'", names)).toEqual(['crypto', 'navigator'])
})
