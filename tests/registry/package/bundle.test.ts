import { execFileSync } from 'node:child_process'
import { generateKeyPairSync } from 'node:crypto'
import { expect, test } from 'vitest'
import { ENTRIES as SOURCES, specifierOf } from '../../../scripts/entries.ts'
import { bundleOf, startOf, TESTS } from '../../support/bundle-size.ts'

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

test('no entry but /testing holds the network on loopback, and none holds the command line', async () => {
  const marks = ['closeAllConnections', 'com.atproto.repo.listRecords', 'Usage: ']
  for (const entry of ENTRIES) {
    const { text } = await bundleOf(`export * from '${entry}'`)
    const expected = entry.endsWith('/testing') ? marks.slice(0, 2) : []
    expect(
      marks.filter((mark) => text.includes(mark)),
      entry,
    ).toEqual(expected)
  }
})

test.each(ENTRIES)('%s adds nothing when none of its names is used', async (entry) => {
  expect((await bundleOf(`import * as unused from '${entry}'`)).text).toBe('')
})

test.each(ENTRIES)('%s needs nothing of Node, and no database driver', async (entry) => {
  const source = `export * from '${entry}'`
  expect(await globalsIn(source, ['Buffer', 'require', 'global'])).toEqual([])
  // A host is only asked whether it has a built-in module. tests/runtimes runs hosts that have none.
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

// Older Rollups put shared code into the app's own chunk. A top-level await for a part that imports it never ends.
test('the parts that load on use import nothing that loads at start', async () => {
  // The test network verifies proofs, and so loads jose at start.
  const shipped = ENTRIES.filter((entry) => !entry.endsWith('/testing'))
  const { files, importsOf } = await startOf(shipped.map((entry) => `export * from '${entry}'`).join('\n'))
  const lazy = new Set(files.flatMap((file) => importsOf(file, 'dynamic-import')))
  expect(lazy.size).toBe(4)
  for (const file of lazy) for (const imported of importsOf(file, 'import-statement')) lazy.add(imported)
  expect(files.filter((file) => lazy.has(file))).toEqual([])
})

test('the core loads nothing on use', async () => {
  const { files, importsOf } = await bundleOf("export * from 'atproto-oauth-core'")
  expect(files.flatMap((file) => importsOf(file, 'dynamic-import'))).toEqual([])
})

const jwkOn = (namedCurve: string) => generateKeyPairSync('ec', { namedCurve }).privateKey.export({ format: 'jwk' })
const USES_EVERY_PART = `(async () => {
  let text
  const store = jsonStore({ get: () => text, set: (_key, next) => (text = next), del() {} }, { secrets: ['s'.repeat(32)] })
  const [k256, dpopKey] = await WebKey.importAll(${JSON.stringify([jwkOn('secp256k1'), jwkOn('P-256')])})
  await store.set('a', { dpopKey })
  const jwt = await (await store.get('a')).dpopKey.createJwt({ alg: 'ES256' }, { sub: 'verified' })
  console.log(k256.alg, (await dpopKey.verifyJwt(jwt)).payload.sub, await WebKey.importAll('?').catch(({ code }) => code))
})()`
const IMPORTING = `import { jsonStore, WebKey } from 'atproto-oauth-core/web';${USES_EVERY_PART}`
const REQUIRING = `const { jsonStore, WebKey } = require('atproto-oauth-core/web');${USES_EVERY_PART}`

test.each([
  ['one ES module', 'module', async () => (await bundleOf(IMPORTING)).text],
  ['one script', 'commonjs', async () => (await bundleOf(IMPORTING, { format: 'iife' })).text],
  ['one CommonJS file', 'commonjs', async () => (await bundleOf(REQUIRING, { format: 'cjs', platform: 'node' })).text],
  ['CommonJS without a bundler', 'commonjs', () => REQUIRING],
])('the parts that load on use work in %s', async (_name, type, program) => {
  const options = { input: await program(), cwd: TESTS, encoding: 'utf8' } as const
  expect(execFileSync(process.execPath, [`--input-type=${type}`], options)).toBe('ES256K verified key_invalid\n')
})
