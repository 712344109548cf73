import { env } from 'cloudflare:workers'
import { sqliteStores } from 'atproto-oauth-core/sqlite'

// A lease too long to be taken over, and a database that only requests may touch.
const { requestLock, loginStore } = sqliteStores(env.DB, { leaseMs: 600_000, waitMs: 1_200_000, timeoutMs: 50_000 })

export default {
  fetch: (request: Request) =>
    requestLock('counter', async (lease) => {
      if (request.url.endsWith('/keep')) lease!.keepWhile(() => true)
      const count = await loginStore.get('count')
      const next = String(Number(count ?? 0) + 1)
      return new Response((await loginStore.compareAndSet('count', count, next, 600_000)) ? next : 'overtaken')
    }),
}
