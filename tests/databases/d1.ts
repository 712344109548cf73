import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { afterAll, beforeAll } from 'vitest'

/** workerd with a D1 database bound as `DB`. */
export async function startD1(script = 'export default {}') {
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      cf: false,
      telemetry: { enabled: false },
      modules: true,
      script,
      compatibilityDate: '2026-12-08',
      d1Databases: ['DB'],
      unsafeDirectSockets: [{ host: '127.0.0.1' }],
    }),
  )
  await miniflare.ready
  return miniflare
}

/** One D1 database for the tests around it. `db` is filled in before the first. */
export function useD1() {
  const d1: { db: any } = { db: undefined }
  let miniflare: Awaited<ReturnType<typeof startD1>>
  beforeAll(async () => {
    miniflare = await startD1()
    d1.db = await miniflare.getD1Database('DB')
  })
  afterAll(() => miniflare.dispose())
  return d1
}
