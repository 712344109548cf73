// A stand-in for Neon's HTTP proxy, in front of a real PostgreSQL. Each request is one statement.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import pg from 'pg'
import { startPostgres } from '../support/postgres-server.ts'

// The driver parses the values itself.
const AS_TEXT = { getTypeParser: () => (text: string) => text }

/** The URL has the proxy's port, and drivers.ts makes the driver's endpoint from it. */
export async function startNeon() {
  const postgres = await startPostgres()
  const pool = new pg.Pool({ connectionString: postgres.url }).on('error', () => {})
  const proxy = createServer(async (request, response) => {
    const { query, params }: any = await json(request)
    try {
      const statement = { text: query, values: params, rowMode: 'array', types: AS_TEXT, queryMode: 'extended' }
      const { command, rowCount, fields, rows } = await pool.query(statement as any)
      response.end(JSON.stringify({ command, rowCount, fields, rows }))
    } catch (error: any) {
      response.writeHead(400).end(JSON.stringify({ ...error, message: error.message }))
    }
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `postgres://app:unused@127.0.0.1:${(proxy.address() as any).port}/postgres`,
    async close() {
      proxy.close()
      await pool.end()
      await postgres.close()
    },
  }
}
