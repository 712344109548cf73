// The figures of docs/performance.md that do not depend on the machine.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { LIBRARIES } from '../bench/libraries.ts'
import { withWorkers } from '../bench/workers.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { bundleOf, startOf } from './bundle.ts'

const { ours, official } = LIBRARIES
const PAGE_BUDGET_KB = 53

test('the core is no larger than the official core, minified and gzipped', async () => {
  const { gzipBytes } = await bundleOf(ours.bundledClient)
  expect(gzipBytes).toBeLessThanOrEqual((await bundleOf(official.bundledClient)).gzipBytes)
})

test(`a /browser app loads at most ${PAGE_BUDGET_KB} kB at start, and less than with the official wrapper`, async () => {
  const { gzipBytes } = await startOf(ours.bundledPage)
  expect(gzipBytes).toBeLessThanOrEqual(PAGE_BUDGET_KB * 1000)
  expect(gzipBytes).toBeLessThan((await startOf(official.bundledPage)).gzipBytes)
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
