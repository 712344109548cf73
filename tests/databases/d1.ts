import { createRequire } from 'node:module'

const { convertV4MiniflareOptions, Miniflare } = createRequire(new URL('../platforms/', import.meta.url))('miniflare')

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
