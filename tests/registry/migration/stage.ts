import { mkdtempSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll } from 'vitest'
import type { Account } from '../../support/local-network.ts'
import { ROOT, run } from '../../support/npm.ts'
import { useReferencePds } from '../../support/reference-pds.ts'

export type Stage = ReturnType<typeof useStage>

/** The PDS, the tarball and four accounts. Each app has stores of its own, so all can use the same accounts. */
export function useStage() {
  const stage = {
    pds: useReferencePds(),
    scratch: mkdtempSync(join(tmpdir(), 'oauth-migration-')),
    tarball: '',
    users: [] as Account[],
  }
  beforeAll(async () => {
    // The suite runs on the built package, so packing need not build again.
    const name = await run(ROOT, 'npm', 'pack', '--silent', '--ignore-scripts', '--pack-destination', stage.scratch)
    stage.tarball = join(stage.scratch, name)
    stage.users = await Promise.all([1, 2, 3, 4].map(() => stage.pds.createAccount()))
  })
  afterAll(() => rm(stage.scratch, { recursive: true, force: true }))
  return stage
}
