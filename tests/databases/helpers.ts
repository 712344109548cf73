import { inspect } from 'node:util'
import type { DatabaseOptions, DatabaseStores } from 'atproto-oauth-core/redis'
import { WebKey } from 'atproto-oauth-core/web'
import { expect, onTestFinished, vi } from 'vitest'
import { startPostgres } from '../support/postgres-server.ts'
import { PERSISTENT, startRedis } from '../support/redis-server.ts'
import { sqliteFile } from '../support/sqlite-file.ts'
import { type Driver, drivers } from './drivers.ts'

export const DID = `did:plc:${'a'.repeat(24)}`
export const SECRET = 'a secret that is only for these tests'

/** A lease this long cannot run out within a test. */
export const NEVER_STALE = { leaseMs: 600_000, waitMs: 1_200_000 }

/** A database that can be crashed and started again without losing a write. */
export function startServerFor(driver: Driver) {
  if (/sqlite|libsql/i.test(driver)) return sqliteFile()
  return /redis/.test(driver) ? startRedis(PERSISTENT) : startPostgres()
}

/** Stores on a connection of their own, which is closed after the test. */
export async function connect(driver: Driver, url: string, options?: DatabaseOptions) {
  const connection = await drivers[driver](url)
  onTestFinished(async () => void (await connection.close()))
  return connection.stores(options)
}

export async function sampleSession(access_token = 'access-token'): Promise<any> {
  const tokenSet = { sub: DID, iss: 'https://pds.test', aud: 'https://pds.test/', refresh_token: 'refresh-token' }
  return { tokenSet: { access_token, ...tokenSet }, authMethod: { method: 'none' }, dpopKey: await WebKey.generate() }
}

export async function sampleState(appState = 'from the app'): Promise<any> {
  const { dpopKey, authMethod } = await sampleSession()
  return { verifier: 'pkce-verifier', iss: 'https://pds.test', appState, createdAt: Date.now(), authMethod, dpopKey }
}

/** Takes a lock, and gives the function that lets go of it. */
export async function hold({ requestLock }: Pick<DatabaseStores, 'requestLock'>, name: string) {
  const [entered, finished] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()]
  const done = requestLock(name, () => {
    entered.resolve()
    return finished.promise
  })
  await Promise.race([entered.promise, done])
  return () => {
    finished.resolve()
    return done
  }
}

export const eventually = <T>(check: () => T) => vi.waitFor(check, { timeout: 100_000, interval: 50 })

/** Fails if the most thorough logger would print any secret of the sample records. */
export function expectNoSecrets(error: unknown, { dpopKey }: { dpopKey: WebKey }) {
  const logged = inspect(error, { depth: null, showHidden: true, maxStringLength: null })
  for (const secret of ['access-token', 'refresh-token', 'pkce-verifier', dpopKey.privateJwk!.d]) {
    expect(logged).not.toContain(secret)
  }
}
