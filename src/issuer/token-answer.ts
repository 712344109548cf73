import { isAtprotoDid } from '@atproto/did'
import type { AtprotoOAuthScope } from '@atproto/oauth-types'
import { z } from 'zod'
import type { TokenSet } from '../host/stores.js'

/** What a token answer settles. The issuer and the audience are ours to fill in. */
export type Tokens = Omit<TokenSet, 'iss' | 'aud' | 'verified_at' | 'client_id'>

const YEAR_SECONDS = 365 * 86_400
// Far more than a header holds. A stranger's server can sign in too, and its tokens are kept.
const MAX_LENGTH = 32 * 1024

// 0 is a lifetime: a token in its grant's last second has it. `null` and "" are none.
const seconds = z.union([z.number(), z.string().trim().min(1)]).pipe(z.coerce.number().min(0))
const text = z.string().min(1).optional().catch(undefined)

// Every field is read leniently, so that a refused answer still gives up a token to revoke.
const answerSchema = z.object({
  access_token: text,
  refresh_token: text,
  token_type: text,
  scope: z.string().nullish().catch(''),
  sub: z.unknown(),
  expires_in: seconds.optional().catch(undefined),
})

export const TOKEN_MEMBERS: string[] = Object.keys(answerSchema.shape)

export type Verdict = { tokens: Tokens } | { fault: string; revocable: string | undefined }

/** RFC 6749 §5.1. A refresh may leave out what has not changed since `previous`. */
export function judgeTokenAnswer(
  json: Record<string, unknown>,
  askedAt: number,
  previous?: TokenSet,
): Verdict {
  const answer = answerSchema.parse(json)
  const { access_token, expires_in, refresh_token = previous?.refresh_token } = answer
  const sub = answer.sub ?? previous?.sub
  const scope = answer.scope ?? previous?.scope
  const refuse = (fault: string): Verdict => ({
    fault,
    revocable: answer.refresh_token ?? access_token,
  })

  // Anything else could not go into a header, and the error for that would quote the token.
  if (!access_token || !/^[!-~]+$/.test(access_token)) {
    return refuse('it has no usable "access_token"')
  }
  const oversized = findOversized({ access_token, refresh_token, scope })
  if (oversized) return refuse(`its "${oversized}" is over ${MAX_LENGTH} characters`)
  if (answer.token_type?.toLowerCase() !== 'dpop') return refuse('its "token_type" is not DPoP')
  if (!hasAtprotoScope(scope)) return refuse('its "scope" lacks atproto')
  if (!isAtprotoDid(sub)) return refuse('its "sub" is not an atproto DID')
  if (previous && sub !== previous.sub) return refuse('its "sub" is another account')

  const tokens: Tokens = {
    sub,
    scope,
    access_token,
    token_type: 'DPoP',
    issued_at: new Date(askedAt).toISOString(),
  }
  if (refresh_token) tokens.refresh_token = refresh_token
  if (expires_in !== undefined) {
    const lifeMs = Math.min(expires_in, YEAR_SECONDS) * 1000
    tokens.expires_at = new Date(askedAt + lifeMs).toISOString()
  }
  return { tokens }
}

function findOversized(fields: Record<string, string | undefined>): string | undefined {
  return Object.keys(fields).find((name) => (fields[name]?.length ?? 0) > MAX_LENGTH)
}

export function hasAtprotoScope(scope: unknown): scope is AtprotoOAuthScope {
  return typeof scope === 'string' && scope.split(' ').includes('atproto')
}
