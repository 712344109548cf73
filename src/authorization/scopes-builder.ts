// https://atproto.com/specs/permission. A server drops a scope that it cannot parse, and the app
// learns of it only from a 403, so every value is checked here.
import { isAtprotoDidRefAbsolute } from '@atproto/did'
import { OAuthError, printable } from '../errors.js'

type OneOrMore<T> = T | readonly T[]
type Nsid = `${string}.${string}.${string}`
type Service = `did:${string}#${string}`
type Rule = readonly [pattern: Pick<RegExp, 'test'>, expected: string]

const NSID: Rule = [
  /^(?=.{1,317}$)(?=[a-z])(?:[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?\.){2,}[a-z][a-z\d]{0,62}$/i,
  'an NSID such as app.bsky.feed.post',
]
const SERVICE: Rule = [
  { test: (text) => /^[\w.:%-]+#[\w.-]+$/.test(text) && isAtprotoDidRefAbsolute(text) },
  'a DID with a service id, such as did:web:api.bsky.app#bsky_appview',
]
const MEDIA_TYPE: Rule = [
  /^(?:\*\/\*|[\w.+-]+\/(?:\*|[\w.+-]+))$/,
  'a media type such as image/png or image/*',
]

/**
 * Builds atproto's scopes, and does the escaping. Each builder throws `argument_invalid` for a
 * scope that a server would drop without telling you.
 *
 * @example
 * ```ts
 * const scope = joinScopes([
 *   'atproto',
 *   scopes.repo('app.bsky.feed.post', 'create'),
 *   scopes.blob('image/*'),
 * ])
 * ```
 */
export const scopes = {
  /**
   * Writing records. Reading public ones needs no scope.
   *
   * @param collection - The NSID of a record type, such as `app.bsky.feed.post`, a list of them, or
   * `*` for all.
   * @param action - One or a list. Default: all three. `putRecord` needs `create` and `update`.
   */
  repo(
    collection: OneOrMore<Nsid | '*'>,
    action?: OneOrMore<'create' | 'update' | 'delete'>,
  ): string {
    const anAction = oneOf('create', 'update', 'delete')
    return format('repo', {
      collection: many('collection', collection, NSID, '*'),
      action: action === undefined ? [] : many('action', action, anAction),
    })
  },

  /**
   * Calling methods of another service through the PDS, even those that only read.
   *
   * @param method - An NSID such as `app.bsky.feed.getTimeline`, a list of them, or `*` for all.
   * @param service - A DID with its service id, such as `did:web:api.bsky.app#bsky_appview`, or `*`
   * for any. It and `method` cannot both be `*`.
   */
  rpc(method: OneOrMore<Nsid | '*'>, service: Service | '*'): string {
    const [lxm, aud] = [many('method', method, NSID, '*'), one('service', service, SERVICE, '*')]
    if (aud === '*' && lxm.includes('*')) throw invalid('method and service cannot both be "*"')
    return format('rpc', { lxm, aud: [aud] })
  },

  /**
   * Uploading files.
   *
   * @param accept - A media type such as `image/png`, or a list. `image/*` stands for every image,
   * and a star on both sides of the slash for every type.
   */
  blob(accept: OneOrMore<`${string}/${string}`>): string {
    const types = many('media type', accept, MEDIA_TYPE)
    return format('blob', { accept: types.map((type) => type.toLowerCase()) })
  },

  /**
   * Reading, or also managing, a part of the account.
   *
   * @param attribute - The email address, the repository as a whole, or whether it is active.
   * @param action - Default: `read`. `manage` allows changes too.
   */
  account(attribute: 'email' | 'repo' | 'status', action: 'read' | 'manage' = 'read'): string {
    return format('account', {
      attr: [one('attribute', attribute, oneOf('email', 'repo', 'status'))],
      action: one('action', action, oneOf('read', 'manage')) === 'read' ? [] : [action],
    })
  },

  /**
   * Changing the account's identity.
   *
   * @param attribute - `handle`, or `*` for the whole DID document.
   */
  identity(attribute: 'handle' | '*'): string {
    return format('identity', { attr: [one('attribute', attribute, oneOf('handle'), '*')] })
  },

  /**
   * A published set of permissions.
   *
   * @param permissionSet - The set's NSID, such as `com.example.authBasic`.
   * @param service - A DID with its service id, for the set's `rpc` permissions that inherit one.
   */
  include(permissionSet: Nsid, service?: Service): string {
    return format('include', {
      nsid: [one('permission set', permissionSet, NSID)],
      aud: service === undefined ? [] : [one('service', service, SERVICE)],
    })
  },
}

function invalid(reason: string): OAuthError {
  return new OAuthError('argument_invalid', `A scope's ${reason}.`)
}

function oneOf(...words: string[]): Rule {
  return [new RegExp(`^(?:${words.join('|')})$`), words.map((word) => `"${word}"`).join(' or ')]
}

function one(name: string, value: unknown, [pattern, expected]: Rule, wildcard?: '*'): string {
  if (typeof value === 'string' && (value === wildcard || pattern.test(value))) return value
  const allowed = wildcard ? `"*" or ${expected}` : expected
  throw invalid(`${name} must be ${allowed}, not ${describe(value)}`)
}

function describe(value: unknown): string {
  try {
    return printable(String(value))
  } catch {
    return 'an object'
  }
}

function many(name: string, given: unknown, rule: Rule, wildcard?: '*'): string[] {
  // The copy turns a hole, which map() would skip, into undefined.
  const values: unknown[] = Array.isArray(given) ? [...given] : [given]
  // Written without values, a list of actions would mean all of them.
  if (!values.length) throw invalid(`${name} cannot be an empty list`)
  return [...new Set(values.map((value) => one(name, value, rule, wildcard)))]
}

/** The first parameter goes after a colon if it has one value. */
function format(resource: string, parameters: Record<string, string[]>): string {
  let head = resource
  const query: string[] = []
  for (const [index, [name, values]] of Object.entries(parameters).entries()) {
    if (index === 0 && values.length === 1) head += `:${values[0]}`
    else query.push(...values.map((value) => `${name}=${escapeValue(value)}`))
  }
  return query.length ? `${head}?${query.join('&')}` : head
}

function escapeValue(value: string): string {
  return value.replace(/[%#+]/g, encodeURIComponent)
}
