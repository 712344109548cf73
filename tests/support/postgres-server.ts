// A real PostgreSQL server, and a PgBouncer in front of it, on free loopback ports.

import { execFile } from 'node:child_process'
import { chown, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import pg from 'pg'
import { startServerProcess } from '../../demo/server-process.ts'
import { programPath } from '../../scripts/programs.mjs'
import { freePort } from './ports.ts'

export type PostgresServer = Awaited<ReturnType<typeof startPostgres>>

// Neither program runs as root.
const NOBODY = 65534
const user = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined

export async function startPostgres() {
  const [port, dir] = await Promise.all([freePort(), ownDirectory()])
  const options = { ...user, cwd: dir, env: { PATH: process.env.PATH, LC_ALL: 'C' } }
  const layout = ['-D', dir, '-U', 'app', '--auth=trust', '--encoding=UTF8', '--no-sync']
  await promisify(execFile)(programPath('initdb'), layout, options)
  const args = ['-D', dir, '-p', String(port), '-h', '127.0.0.1', '-k', '']
  const launch = () =>
    startServerProcess(programPath('postgres'), args, { ...options, ready: /ready to accept/, exitSignal: 'SIGQUIT' })
  let server = await launch()
  const url = `postgres://app@127.0.0.1:${port}/postgres`
  let databases = 0
  return {
    url,
    port,
    /** Gives the URL of a new, empty database. */
    async createDatabase(): Promise<string> {
      const name = `db${++databases}`
      await sql(url, `CREATE DATABASE ${name}`)
      return new URL(name, url).href
    },
    /** Ends the server without a checkpoint, so that the next start is a crash recovery. */
    crash: () => server.stop('SIGQUIT'),
    /** Starts it again on the same port and files. */
    async start() {
      server = await launch()
    },
    async close() {
      await server.stop('SIGQUIT')
      await rm(dir, { recursive: true, force: true })
    },
  }
}

/** A pooler that hands out its two connections by the transaction, and wipes them after each. */
export async function startPgBouncer(postgres: PostgresServer) {
  const [port, dir] = await Promise.all([freePort(), ownDirectory()])
  const settings = `
[databases]
postgres = host=127.0.0.1 port=${postgres.port} user=app
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 2
server_reset_query_always = 1
`
  await writeFile(join(dir, 'pgbouncer.ini'), settings, { mode: 0o644 })
  const options = { ...user, cwd: dir, ready: /process up/, exitSignal: 'SIGKILL' as const }
  const server = await startServerProcess(programPath('pgbouncer'), ['pgbouncer.ini'], options)
  return {
    url: `postgres://app@127.0.0.1:${port}/postgres`,
    async close() {
      await server.stop('SIGKILL')
      await rm(dir, { recursive: true, force: true })
    },
  }
}

/** Runs one query on a connection of its own. */
export async function sql(url: string, text: string, values?: unknown[]): Promise<any[]> {
  const client = new pg.Client(url)
  await client.connect()
  try {
    return (await client.query(text, values)).rows
  } finally {
    await client.end()
  }
}

async function ownDirectory(): Promise<string> {
  const dir = await mkdtemp(join(tmpdir(), 'postgres-'))
  if (user) await chown(dir, user.uid, user.gid)
  return dir
}
