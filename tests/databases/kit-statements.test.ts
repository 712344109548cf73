// D1's free plan allows 50 statements in one invocation. A callback that changes accounts signs in and out at once.
// docs/reference/stores.md states these counts.
import { createAuth } from 'atproto-oauth-core/server'
import { sqliteStores } from 'atproto-oauth-core/sqlite'
import { expect, test } from 'vitest'
import { useReferencePds } from '../support/reference-pds.ts'
import { newPrivateKey } from '../support/stage.ts'
import { visit } from '../support/visitor.ts'
import { useD1 } from './d1.ts'
import { NEVER_STALE } from './helpers.ts'

const KEY = newPrivateKey()
const OPTIONAL_SCOPE = 'transition:generic'

interface Case {
  /** The other browsers of the account that this one enters. */
  others: number
  /** `onSignIn` and `optionalScope`. */
  hooks: boolean
  caches: boolean
}

const pds = useReferencePds()
const d1 = useD1()

/** It has nothing in memory. Each statement of a batch counts. */
function startInstance({ hooks, caches }: Case) {
  const statements: string[] = []
  const work: Promise<unknown>[] = []
  const counting = {
    prepare(text: string) {
      statements.push(text.replace(/\s+/g, ' ').slice(0, 80))
      return d1.db.prepare(text)
    },
    batch: (prepared: unknown[]) => d1.db.batch(prepared),
  }
  // No renewal of a lock falls due, however slow the machine is.
  const stores = sqliteStores(counting, { ...NEVER_STALE, timeoutMs: 50_000 })
  const { stateStore, sessionStore, loginStore, requestLock } = stores
  const auth = createAuth({
    origin: 'https://statements.lab.internal',
    ...pds.clientOptions,
    keys: [KEY],
    stores: caches ? stores : { stateStore, sessionStore, loginStore, requestLock },
    ...(hooks && { optionalScope: OPTIONAL_SCOPE, onSignIn() {} }),
    waitUntil: (promise) => void work.push(promise),
  })
  async function idle() {
    await Promise.all(work)
    await (await auth.client).idle()
  }
  return { auth, statements, idle }
}

// The caches are read and written beside the other work, so their share can grow by two.
test.for([
  { others: 0, hooks: false, caches: true, most: 40 + 2 },
  { others: 1, hooks: false, caches: true, most: 49 + 2 },
  { others: 1, hooks: true, caches: true, most: 56 + 2 },
  { others: 1, hooks: false, caches: false, most: 43 },
  { others: 1, hooks: true, caches: false, most: 49 },
])(
  'a cold instance sends at most $most statements (others: $others, hooks: $hooks, caches: $caches)',
  { timeout: 180_000 },
  async (given) => {
    const warm = startInstance(given)
    await pds.registerClient((await warm.auth.client).clientMetadata)
    const [left, entered] = await Promise.all([pds.createAccount(), pds.createAccount()])
    const form = given.hooks ? { scope: OPTIONAL_SCOPE } : {}
    const browser = visit(warm.auth)
    await browser.signIn(left, form)
    if (given.others) await visit(warm.auth).signIn(entered, form)
    const callback = await browser.begin(entered, form)
    await warm.idle()
    // As when the person takes five minutes at the PDS.
    const expired = await d1.db.prepare("DELETE FROM atproto_oauth_states WHERE key LIKE '%cache:%'").run()
    if (given.caches) expect(expired.meta.changes).toBeGreaterThan(0)

    const cold = startInstance(given)
    expect((await browser.on(cold.auth).get(callback)).status).toBe(303)
    await cold.idle()

    expect(await browser.did()).toBe(entered.did)
    expect(await warm.auth.listLogins(entered.did)).toHaveLength(given.others + 1)
    expect(await pds.countGrants(left.did)).toBe(0)
    expect(cold.statements.length).toBeGreaterThan(0)
    expect(cold.statements.length, cold.statements.join('\n')).toBeLessThanOrEqual(given.most)
  },
)
