import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { DatabaseSync } from 'node:sqlite'
import { setTimeout as sleep } from 'node:timers/promises'

/** A file in a server's shape. It has no process to crash, so its outage is an exclusive lock, as a migration takes. */
export async function sqliteFile() {
  const dir = await mkdtemp(join(tmpdir(), 'sqlite-'))
  const url = join(dir, 'auth.db')
  let blocker: DatabaseSync | undefined
  async function start() {
    blocker?.close()
    blocker = undefined
  }
  return {
    url,
    async crash() {
      blocker = new (await import('node:sqlite')).DatabaseSync(url)
      for (; !blocker.isTransaction; await sleep(1)) {
        try {
          blocker.exec('BEGIN EXCLUSIVE')
        } catch (error) {
          if (!/locked/.test(String(error))) throw error
        }
      }
    },
    start,
    async close() {
      await start()
      await rm(dir, { recursive: true, force: true })
    },
  }
}
