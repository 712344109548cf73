// What is checked and looked up before a refresh token is sent. None of it needs the lock.
import type { Discovery } from '../discovery/discovery.js'
import { OAuthError, printable } from '../errors.js'
import type { Session, TokenSet } from '../host/stores.js'
import type { Credentials } from '../issuer/endpoints.js'
import type { Tokens } from '../issuer/token-answer.js'
import { BoundedMap, type ByteBudget } from '../util/bounded-map.js'
import type { Asking } from '../util/cache.js'
import { heapBytesOf, MIB } from '../util/heap.js'
import { processWide } from '../util/process-wide.js'
import { isSilence } from '../util/silence.js'
import { lastVerifiedAt, mayTrustLastPds } from './decisions/refresh.js'
import type { Dependencies } from './dependencies.js'

export interface PreparedRefresh {
  credentials: Credentials
  from: Session & { tokenSet: { refresh_token: string } }
  /** The session that a token response makes. */
  sessionWith(tokens: Tokens): Session
}

/** The PDS that new tokens are for. `verified_at` is set only if the DID could not confirm it. */
type Audience = Pick<TokenSet, 'aud' | 'verified_at'>

const MAX_FORMER_HOMES = 10_000
const FORMER_HOMES_BUDGET: ByteBudget<true> = {
  maxBytes: 4 * MIB,
  bytesOf: (_value, key) => heapBytesOf(key),
}

export async function prepareRefresh(
  { discovery, clientAuth, queues }: Dependencies,
  session: Session,
  asking: Asking,
): Promise<PreparedRefresh> {
  const { dpopKey, tokenSet } = session
  const { iss, refresh_token, client_id = clientAuth.clientId } = tokenSet
  if (!refresh_token) {
    throw new OAuthError('session_expired', 'The session has no refresh token. Sign in again.')
  }
  // A refresh under another id ends the grant.
  if (client_id !== clientAuth.clientId) {
    const owners = `${printable(client_id)}, not to ${clientAuth.clientId}`
    const advice = 'Give two apps a store each, and the processes of one app the same client_id.'
    throw new OAuthError('client_id_mismatch', `The session belongs to ${owners}. ${advice}`)
  }
  const authMethod = clientAuth.resume(session.authMethod)

  // The two run side by side, but the verdict on the DID counts first: after a move, the old server
  // may be off for good.
  const serverLookUp = discovery.currentServer(iss, asking)
  serverLookUp.catch((error: unknown) => {
    // No refresh in this issuer's queue can do without its metadata.
    if (isSilence(error)) queues.refuseRefreshesAt(iss, error)
  })
  const audience = await findAudience(discovery, tokenSet, asking)
  const metadata = await serverLookUp
  return {
    credentials: { metadata, dpopKey, authMethod },
    from: session as PreparedRefresh['from'],
    sessionWith(tokens) {
      const nextTokenSet = { iss, client_id, ...audience, ...tokens }
      return { ...session, dpopKey, authMethod, tokenSet: nextTokenSet }
    },
  }
}

/** An issuer speaks for an account only while its DID leads there, so each refresh asks. */
async function findAudience(
  discovery: Discovery,
  tokenSet: TokenSet,
  asking: Asking,
): Promise<Audience> {
  const { sub, iss, aud } = tokenSet
  const lastPds = new URL(aud).origin
  try {
    const pds = await discovery.currentPds(sub, asking, lastPds)
    noteWhetherLeft(sub, lastPds, pds !== lastPds)
    if (pds && (await discovery.speaksFor(iss, pds, asking))) return { aud: `${pds}/` }
  } catch (error) {
    // A failed look-up is no evidence, and an outage of the directory must not stop every app.
    const now = Date.now()
    if (hasLeft(sub, lastPds) || !mayTrustLastPds(tokenSet, now)) throw error
    return { aud, verified_at: new Date(lastVerifiedAt(tokenSet, now)).toISOString() }
  }
  const message = `${sub} is gone, or has left ${printable(iss)}. Sign in again.`
  throw new OAuthError('account_moved', message)
}

// Once a DID has named another PDS, a write to the last one would be lost. A later outage does not
// undo that, so it is remembered.
function formerHomes(): BoundedMap<true> {
  return processWide('PDSes left', () => new BoundedMap(MAX_FORMER_HOMES, FORMER_HOMES_BUDGET))
}

function noteWhetherLeft(sub: string, pds: string, isLeft: boolean): void {
  if (isLeft) formerHomes().set(`${sub} ${pds}`, true)
  else formerHomes().delete(`${sub} ${pds}`)
}

function hasLeft(sub: string, pds: string): boolean {
  return formerHomes().get(`${sub} ${pds}`) === true
}
