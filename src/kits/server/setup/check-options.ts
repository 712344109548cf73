import { configError } from '../../../util/config-error.js'
import { isObject } from '../../../util/encoding.js'
import { checkAuthOptionNames } from './option-names.js'
import { type AuthOptions, COOKIE_MS, DAY_MS } from './options.js'

/**
 * Only what needs no I/O and no secret, as a build runs this too. `OAuthClient` checks the rest on
 * first use.
 */
export function checkAuthOptions(options: AuthOptions): void {
  if (!isObject(options)) throw configError('createAuth() needs an options object, with origin.')
  const { keys = [], maxIdleMs = DAY_MS, revokeOnSignOut = true } = options
  if (!Array.isArray(keys)) {
    throw configError('keys must be a list, as in keys: [process.env.CLIENT_KEY].')
  }
  if (!(typeof maxIdleMs === 'number' && maxIdleMs >= 1000 && maxIdleMs <= COOKIE_MS)) {
    throw configError('maxIdleMs must be a number of milliseconds, from one second to 400 days.')
  }
  if (typeof revokeOnSignOut !== 'boolean') {
    throw configError('revokeOnSignOut must be true or false.')
  }
  for (const name of ['signInPage', 'waitUntil', 'onSignIn', 'onEvent'] as const) {
    const hook = options[name]
    if (hook && typeof hook !== 'function') throw configError(`${name} must be a function.`)
  }
  const { clientMetadata, responseMode = 'query' } = options
  if (clientMetadata) {
    throw configError('createAuth() builds clientMetadata itself. Give further fields in metadata.')
  }
  if (responseMode !== 'query') {
    throw configError('createAuth() works with the responseMode "query" only.')
  }
  checkAuthOptionNames(options)
}
