// PostgreSQL with the roles and the default privileges that a Supabase project begins with.
import { readFileSync } from 'node:fs'
import { postgresStores } from 'atproto-oauth-core/postgres'
import pg from 'pg'
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { type PostgresServer, sql, startPostgres } from '../support/postgres-server.ts'
import { connect, DID, sampleSession } from './helpers.ts'

const TABLES = ['atproto_oauth_sessions', 'atproto_oauth_states', 'atproto_oauth_locks']
const page = readFileSync(new URL('../../docs/reference/stores.md', import.meta.url), 'utf8')
const DOCUMENTED = page.match(/```sql\n([^`]*)```/)![1]
const WITHOUT_REVOKE = DOCUMENTED.slice(0, DOCUMENTED.indexOf('-- Supabase'))
const OPEN = ['anon', 'authenticated', 'service_role']
const CLOSED = ['service_role']

let postgres: PostgresServer
let admin: string
const as = (role: string) => admin.replace('app@', `${role}@`)
const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})

beforeAll(async () => {
  postgres = await startPostgres()
  // Like Supabase's "postgres", the owner is no superuser, and is a member of the API's roles.
  await sql(
    postgres.url,
    `CREATE ROLE anon LOGIN; CREATE ROLE authenticated LOGIN; CREATE ROLE service_role LOGIN;
     CREATE ROLE owner LOGIN IN ROLE anon, authenticated, service_role`,
  )
})
beforeEach(async () => {
  admin = await postgres.createDatabase()
  await sql(
    admin,
    `GRANT ALL ON SCHEMA public TO owner;
     ALTER DEFAULT PRIVILEGES FOR ROLE owner IN SCHEMA public GRANT ALL ON TABLES TO ${OPEN}`,
  )
})
afterEach(() => void warn.mockClear())
afterAll(() => postgres.close())

const setDefault = (setting: string) => sql(admin, `ALTER DATABASE ${new URL(admin).pathname.slice(1)} SET ${setting}`)

/** Which of the API's roles have any right on any of the tables. */
async function rolesWithRights() {
  const rows = await sql(
    admin,
    `SELECT DISTINCT role FROM unnest($1::text[]) AS role, unnest($2::text[]) AS name
     WHERE has_table_privilege(role, name, 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE, REFERENCES, TRIGGER') ORDER BY 1`,
    [OPEN, TABLES],
  )
  return rows.map(({ role }) => role)
}

async function makeOpenTables() {
  await sql(as('owner'), WITHOUT_REVOKE)
  expect(await rolesWithRights()).toEqual(OPEN)
}

/** A runner for that role, which records its statements. */
function runnerAs(role: string) {
  const pool = new pg.Pool({ connectionString: as(role) })
  onTestFinished(() => pool.end())
  return vi.fn((text: string, values: string[]) => pool.query(text, values))
}

test.each(['pg', 'postgres.js', 'Drizzle on pg', 'Kysely on pg'] as const)(
  "through %s, the public roles can neither read a token nor plant a login, and the app's other role works",
  async (driver) => {
    const session = await sampleSession()
    await (await connect(driver, as('owner'))).sessionStore.set(DID, session)
    for (const role of ['anon', 'authenticated']) {
      await expect(sql(as(role), 'SELECT record FROM atproto_oauth_sessions')).rejects.toThrow(/permission denied/)
      const plant = "INSERT INTO atproto_oauth_states VALUES ('login', 'planted', now())"
      await expect(sql(as(role), plant)).rejects.toThrow(/permission denied/)
    }
    const worker = await connect(driver, as('service_role'))
    expect((await worker.sessionStore.get(DID))?.tokenSet).toEqual(session.tokenSet)

    await sql(as('owner'), `GRANT SELECT ON ${TABLES[2]} TO authenticated`)
    await connect(driver, as('owner'))
    expect(await rolesWithRights()).toEqual(CLOSED)
  },
)

test.each([
  ['new', 'read committed'],
  ['new', 'serializable'],
  ['existing', 'read committed'],
  ['existing', 'serializable'],
])('instances that start together close %s tables under %s', async (age, level) => {
  if (age === 'existing') await makeOpenTables()
  await setDefault(`default_transaction_isolation = '${level}'`)
  const runners = Array.from({ length: 12 }, () => runnerAs('owner'))
  await Promise.all(runners.map((run) => run('SELECT 1', [])))
  await Promise.all(runners.map((run) => postgresStores(run)))
  expect(await rolesWithRights()).toEqual(CLOSED)
  expect(warn).not.toHaveBeenCalled()
})

test.each(['new', 'existing'])('with lazy, the first use that reaches the database closes %s tables', async (age) => {
  if (age === 'existing') await makeOpenTables()
  const { sessionStore } = await postgresStores(runnerAs('owner'), { lazy: true })
  await sql(admin, 'ALTER ROLE owner NOLOGIN')
  await expect(sessionStore.get(DID)).rejects.toMatchObject({ code: 'store_failed' })
  await sql(admin, 'ALTER ROLE owner LOGIN')
  await sessionStore.get(DID)
  expect(await rolesWithRights()).toEqual(CLOSED)
})

test('the documented SQL leaves the tables closed', async () => {
  await sql(as('owner'), DOCUMENTED)
  expect(await rolesWithRights()).toEqual(CLOSED)
})

test.each([false, true])('a role that does not own the tables sends one query for them (lazy: %s)', async (lazy) => {
  await makeOpenTables()
  const run = runnerAs('service_role')
  const { sessionStore } = await postgresStores(run, { lazy })
  await Promise.all([sessionStore.get(DID), sessionStore.get(DID)])
  await sessionStore.get(DID)
  expect(run.mock.calls.map(([text]) => text.trim().split(' ')[0])).toEqual(Array(4).fill('SELECT'))
  expect(await rolesWithRights()).toEqual(OPEN)
  expect(warn).not.toHaveBeenCalled()
})

test('an owner with the name of a public role keeps its own rights', async () => {
  await sql(admin, 'GRANT ALL ON SCHEMA public TO authenticated')
  await sql(as('authenticated'), `${WITHOUT_REVOKE}; GRANT ALL ON ${TABLES} TO anon`)
  await connect('pg', as('authenticated'))
  expect(await rolesWithRights()).toEqual(['authenticated'])
})

test('on a read-only server, the app starts with a warning', async () => {
  await makeOpenTables()
  await setDefault('default_transaction_read_only = on')
  expect(await (await connect('pg', as('owner'))).sessionStore.get(DID)).toBeUndefined()
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/anon.*read-only.*docs\/reference\/stores\.md/)]])
})

test('during a migration, the app starts with a warning, and the next start closes the tables', async () => {
  await makeOpenTables()
  const migration = new pg.Client(as('owner'))
  await migration.connect()
  await migration.query('BEGIN; ALTER TABLE atproto_oauth_sessions ADD note text')
  await connect('pg', as('owner'))
  expect(warn.mock.calls).toEqual([[expect.stringContaining('lock timeout')]])
  await migration.end()
  await connect('pg', as('owner'))
  expect(await rolesWithRights()).toEqual(CLOSED)
})
