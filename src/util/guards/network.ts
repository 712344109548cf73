// The one way to `fetch`, for the core and the kits.
import { safeCause } from './safe-cause.js'
import type { Secrets } from './secret-text.js'

type Send = (url: string, init: RequestInit) => Promise<Response>

/**
 * Follows no redirect, as each address has to be checked first. It fails as `fetch` does, with an
 * error that is safe to log: Node's own holds the whole of a response that it cannot parse.
 */
export async function callFetch(
  fetch: Send,
  url: URL,
  init: RequestInit,
  secrets: Secrets = [],
): Promise<Response> {
  try {
    // Called unbound, as browsers require, and without a Request, which Next.js cannot resend.
    return await fetch(url.href, { redirect: 'manual', ...init })
  } catch (error) {
    const isCallersOwn = init.signal?.aborted && error === init.signal.reason
    throw isCallersOwn ? error : safeCause(error, secrets)
  }
}
