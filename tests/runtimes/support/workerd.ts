import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { onTestFinished } from 'vitest'
import { bundle } from '../../support/bundle.ts'

// Recent dates turn nodejs_compat on unless it is refused.
export const OLD = { compatibilityDate: '2024-01-01' }
export const CURRENT = {
  compatibilityDate: '2026-12-08',
  compatibilityFlags: ['no_nodejs_compat', 'no_nodejs_compat_v2'],
}

/** Runs a Worker until the test ends. Gives the URL of workerd's own socket, where a hang-up cancels a request. */
export async function startWorker(entry: string, options: object): Promise<string> {
  const script = await bundle(entry, { conditions: ['workerd', 'worker'], external: ['cloudflare:workers'] })
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      cf: false,
      telemetry: { enabled: false },
      modules: true,
      script,
      unsafeDirectSockets: [{ host: '127.0.0.1' }],
      ...options,
    }),
  )
  onTestFinished(() => miniflare.dispose())
  return (await miniflare.unsafeGetDirectURL()).origin
}
