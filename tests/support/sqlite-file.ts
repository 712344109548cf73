import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { DatabaseSync } from 'node:sqlite'
import { json } from 'node:stream/consumers'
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

/** SQLite behind a socket, as hosted ones are, so that a statement can be late. */
export async function sqliteOverHttp() {
  const db = new (await import('node:sqlite')).DatabaseSync(':memory:')
  const server = createServer(async (request, response) => {
    try {
      const { text, values }: any = await json(request)
      response.end(JSON.stringify({ rows: db.prepare(text).all(...values) }))
    } catch (error) {
      response.end(JSON.stringify({ error: String(error) }))
    }
  })
  server.keepAliveTimeout = 0
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return { url: `http://127.0.0.1:${(server.address() as any).port}`, close: () => void server.close() }
}
