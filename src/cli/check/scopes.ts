// The rules for scope. A PDS takes a document with a scope that it cannot parse, and then leaves
// that scope out of every grant. That fails here, as the app would learn of it only from a 403.
import { isOAuthScope } from '@atproto/oauth-types'
import { whyServersDrop } from '../../kits/server/setup/scope-syntax.js'
import { textHoldsPrivateKey } from '../private-keys.js'
import { quote, show } from '../show.js'
import { type Finding, note, problem } from './findings.js'
import { type JsonObject, repeatsIn } from './json.js'

const FIXED_SCOPES = ['atproto', 'transition:generic', 'transition:email', 'transition:chat.bsky']
const PERMISSION = /^(?:repo|rpc|blob|account|identity|include)(?:$|[:?])/

const DROPPED = 'A PDS drops a scope that it cannot parse, without a word.'
const SETS_NOT_RESOLVED = note(
  'Permission sets (include:) were not looked up. A PDS refuses a sign-in that asks for one ' +
    'that it cannot find.',
)

export function scopesOf({ scope }: JsonObject): string[] {
  return typeof scope === 'string' ? (scope.match(/\S+/g) ?? []) : []
}

export function checkScope(metadata: JsonObject): Finding[] {
  const { scope } = metadata
  if (typeof scope !== 'string') {
    const remedy = 'Set it to one text with spaces between the scopes, "atproto" among them.'
    return [problem('scope is missing, or is not text.', remedy)]
  }
  // Once split at its spaces, it would no longer be known for a key, and would be printed.
  if (textHoldsPrivateKey(scope)) return [problem('scope holds a private key.', 'Remove it.')]
  const scopes = scopesOf(metadata)
  const findings: Finding[] = []
  if (scope && !isOAuthScope(scope)) {
    const remedy = 'Put one space between scopes and none at the ends. Use ASCII, without " or \\.'
    findings.push(problem('scope has stray white space or a forbidden character.', remedy))
  }
  if (!scopes.includes('atproto')) findings.push(problem('scope lacks "atproto".', 'Add it.'))
  if (scopes.some((one) => /^include[:?]/.test(one))) findings.push(SETS_NOT_RESOLVED)
  return [
    ...findings,
    ...repeatsIn(scopes).map(repeated),
    ...[...new Set(scopes)].flatMap(checkOne),
  ]
}

function repeated(scope: string): Finding {
  return problem(`The scope ${quote(scope)} is listed more than once.`, 'List it once.')
}

function checkOne(scope: string): Finding[] {
  if (FIXED_SCOPES.includes(scope)) return []
  if (scope === 'openid') {
    return [problem('A PDS refuses a sign-in that asks for the scope "openid".', 'Remove it.')]
  }
  if (!PERMISSION.test(scope)) {
    const remedy =
      `Correct or remove it. A scope is one of ${FIXED_SCOPES.join(', ')}, or begins with ` +
      'repo:, rpc:, blob:, account:, identity: or include:.'
    const cause = `The scope ${quote(scope)} is unknown. ${DROPPED}`
    return [problem(cause, remedyForSlip(scope) ?? remedy)]
  }
  const reason = whyServersDrop(scope)
  if (!reason) return []
  const cause = `The scope ${quote(scope)} is malformed. ${DROPPED}`
  return [problem(cause, remedyForSlip(scope) ?? `Correct or remove it. ${show(reason)}`)]
}

/** For the commonest mistakes, where the rule that was broken would not lead to the answer. */
function remedyForSlip(scope: string): string | undefined {
  if (/^\w+$/.test(scope) && PERMISSION.test(scope)) {
    return 'Say what it covers after a colon, as in repo:app.bsky.feed.post or blob:image/*.'
  }
  if (/[?&]action=\w+,/.test(scope)) return 'Repeat the parameter: action=create&action=update.'
  if (scope.includes(',')) return 'Write each scope in full, with a space and no comma between two.'
  if (scope.startsWith('rpc') && !/[?&]aud=/.test(scope)) {
    return 'Name the service with aud, as in ?aud=did:web:api.bsky.app%23bsky_appview or ?aud=*.'
  }
  return undefined
}
