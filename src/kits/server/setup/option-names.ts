// Any option of OAuthClient passes through, so a misspelt one would fail without a sign.
import { configError } from '../../../util/config-error.js'
import type { AuthOptions } from './options.js'
import { warnOnce } from './warn-once.js'

/** To ignore one of these would lose sessions, or let everybody in. */
const REFUSED = {
  store: 'stores',
  key: 'keys',
  scopes: 'scope',
  secrets: 'the secrets option of the stores',
  beforeSave: 'onSignIn',
  aroundSave: 'onSignIn',
}

/** Fields that come along when a whole metadata document is pasted in. */
const BUILT_METADATA = { scope: 'scope', client_id: 'paths.metadata' }

// An object, so that the compiler notices a missing name.
const KNOWN: Record<keyof AuthOptions, true> = {
  afterRevoke: true,
  allowHttp: true,
  allowPrivateHosts: true,
  authorizationServerMetadataCache: true,
  didCache: true,
  didResolver: true,
  dpopNonceCache: true,
  fetch: true,
  handleCache: true,
  handleResolver: true,
  identityResolver: true,
  keys: true,
  keyset: true,
  loginStore: true,
  maxIdleMs: true,
  metadata: true,
  onDelete: true,
  onError: true,
  onEvent: true,
  onRefresh: true,
  onSessionDeleted: true,
  onSessionUpdated: true,
  onSignIn: true,
  onUpdate: true,
  optionalScope: true,
  origin: true,
  page: true,
  paths: true,
  plcDirectoryUrl: true,
  protectedResourceMetadataCache: true,
  requestLock: true,
  revokeOnSignOut: true,
  runtimeImplementation: true,
  scope: true,
  sessionStore: true,
  signInPage: true,
  stateStore: true,
  stores: true,
  timeouts: true,
  waitUntil: true,
}

/** What a spread `...stores` brings along, and the options whose values are checked elsewhere. */
const HARMLESS = ['listDids', 'reencrypt', 'dropIdleSessions', 'clientMetadata', 'responseMode']

export function checkAuthOptionNames(options: AuthOptions): void {
  for (const [slip, right] of Object.entries(REFUSED)) {
    if (slip in options) throw configError(`There is no option "${slip}". Use ${right}.`)
  }
  const known = Object.keys(KNOWN)
  for (const name of Object.keys(options)) {
    if (known.includes(name) || HARMLESS.includes(name)) continue
    const hint = `The nearest name is "${nearest(name, known)}".`
    warnOnce(`createAuth() ignores the option "${name}". ${hint}`)
  }
  for (const [name, right] of Object.entries(BUILT_METADATA)) {
    const isGiven = name in (options.metadata ?? {})
    if (isGiven) warnOnce(`createAuth() ignores metadata.${name}. Use the option ${right}.`)
  }
}

function nearest(name: string, candidates: string[]): string {
  const distanceOf = (candidate: string): number =>
    editDistance(name.toLowerCase(), candidate.toLowerCase())
  return candidates.reduce((best, next) => (distanceOf(next) < distanceOf(best) ? next : best))
}

/** Levenshtein's. `row[n]` is the distance from what was read of `from` to `n` letters of `to`. */
function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, n) => n)
  for (const letter of from) {
    const above = row
    row = []
    for (const [n, distance] of above.entries()) {
      const deleted = distance + 1
      const inserted = (row[n - 1] ?? Infinity) + 1
      const replaced = (above[n - 1] ?? Infinity) + (letter === to[n - 1] ? 0 : 1)
      row.push(Math.min(deleted, inserted, replaced))
    }
  }
  return row[to.length] ?? 0
}
