// The figures of docs/reference/performance.md that do not depend on the machine.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { LIBRARIES } from '../../bench/libraries.ts'
import { withWorkers } from '../../bench/workers.ts'
import { bundleOf, startOf } from '../../support/bundle-size.ts'
import { useReferencePds } from '../../support/reference-pds.ts'

const { bundledClient, bundledWhole, bundledPage } = LIBRARIES.ours

// Minified and gzipped, about a tenth over the sizes that `npm run bench -- size` prints.
const BUDGETS = [
  { name: 'the core', kB: 66, measure: () => bundleOf(bundledClient) },
  { name: 'the core with its keys, at start', kB: 68, measure: () => startOf(bundledWhole) },
  { name: 'the client for a page, at start', kB: 72, measure: () => startOf(bundledPage) },
  { name: 'the client for a page, in one file', kB: 84, measure: () => bundleOf(bundledPage) },
]

test.each(BUDGETS)('$name is at most $kB kB', async ({ kB, measure }) => {
  expect((await measure()).gzipBytes).toBeLessThanOrEqual(kB * 1000)
})

test.each([
  ['encryption', /jose.*jwe/],
  ['the parser of key text', /dist\/key-text/],
  ["jose's verifier", /jose.*verify/],
  ['secp256k1', /@noble\/secp256k1/],
])('%s is loaded on use, not at start', async (_name, pattern) => {
  const source = ['web', 'browser', 'server'].map((entry) => `export * from 'atproto-oauth-core/${entry}'`).join('\n')
  const holds = ({ files }: { files: string[] }) => files.some((file) => pattern.test(file))
  expect([holds(await startOf(source)), holds(await bundleOf(source))]).toEqual([false, true])
})

describe('on the reference PDS', () => {
  const pds = useReferencePds()

  test("a new process's first call on our stores is one request", async () => {
    const folder = await mkdtemp(join(tmpdir(), 'figures-'))
    onTestFinished(() => rm(folder, { recursive: true, force: true }))
    const settings = {
      urls: { pdsUrl: pds.pdsUrl, plcUrl: pds.plcUrl },
      locations: { SQLite: join(folder, 'auth.db') },
    }
    const inNewProcess = (command: string, argument: unknown) =>
      withWorkers('stores-worker.ts', ['SQLite'], settings, ({ SQLite }) => SQLite.call(command, argument))
    const cookie = await inNewProcess('signIn', await pds.createAccount())
    expect(await inNewProcess('firstCall', cookie)).toMatchObject({ requests: 1 })
  })
})
