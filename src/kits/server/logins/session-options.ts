// The second argument of `getSession()`.
import { OAuthError } from '../../../errors.js'
import { isObject } from '../../../util/encoding.js'
import type { ResponseLike } from '../http/headers.js'

/** The second argument of `getSession()`. `refresh` is required: pass a response alone as it is. */
export interface GetSessionOptions {
  /**
   * As in `restore()`. With `false` the session's next request refreshes, within that request's
   * deadline, and only then does a grant that its server has ended show. So do not guard your own
   * data with that alone.
   */
  refresh: boolean | 'auto'
  /**
   * Where the cookie is sent again from time to time. Such a response gets
   * `Cache-Control: private, no-store`; do not replace that with a public one.
   */
  response?: ResponseLike
}

export function readSessionOptions(given?: ResponseLike | GetSessionOptions): GetSessionOptions {
  if (!isOptions(given)) return { refresh: 'auto', response: given }
  if (typeof given.refresh === 'boolean' || given.refresh === 'auto') return given
  throw new OAuthError('argument_invalid', 'getSession() takes true, false or "auto" as refresh.')
}

function isOptions(given: unknown): given is GetSessionOptions {
  return isObject(given) && 'refresh' in given
}
