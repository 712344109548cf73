// What this process knows to have become of tokens. A store may lag, or may have missed a write, and
// a spent refresh token ends the grant; so every record that a store hands back is looked up here.
// All clients in the process share it, as they share the local lock.
import { OAuthError } from '../errors.js'
import { keyIdentity, type Session } from '../host/stores.js'
import { BoundedMap } from '../util/bounded-map.js'

interface Entry {
  /** Tokens of this grant that are no longer its newest. */
  past: string[]
  /** The session that took their place, or why there is none. */
  fate: Session | OAuthError
  /** The store does not have `fate` yet. */
  unsaved: boolean
}

const REMEMBERED_GRANTS = 10_000
const REMEMBERED_TOKENS = 16

const entries = new BoundedMap<Entry>(REMEMBERED_GRANTS)

/** A grant keeps its DPoP key through every refresh, and no other grant has that key. */
export function grantId({ dpopKey, tokenSet }: Session): string {
  return `${tokenSet.sub} ${keyIdentity(dpopKey)}`
}

export function hasSameTokens({ tokenSet: a }: Session, { tokenSet: b }: Session): boolean {
  return a.access_token === b.access_token && a.refresh_token === b.refresh_token
}

/** The newest session that descends from `stored`, or why it ended. */
export function follow(stored: Session): Session | OAuthError {
  let session = stored
  // Each step leads to a later sign-in. The bound stops a server that hands out old tokens again.
  for (let steps = 0; steps < REMEMBERED_TOKENS; steps++) {
    const entry = entries.get(grantId(session))
    if (!entry || entry.fate === session || !isPast(entry, session)) break
    if (entry.fate instanceof OAuthError) return entry.fate
    session = entry.fate
  }
  return session
}

/** Notes that `old` was refreshed, replaced by a new sign-in, or ended. */
export function supersede(old: Session, fate: Session | OAuthError, unsaved = false): void {
  const id = grantId(old)
  const kept = fate instanceof OAuthError ? undefined : fate.tokenSet
  const { refresh_token, access_token } = old.tokenSet
  // Where the server does not rotate refresh tokens, the access token tells the records apart.
  const token = refresh_token && refresh_token !== kept?.refresh_token ? refresh_token : access_token
  const past = [...(entries.get(id)?.past ?? []), token].slice(-REMEMBERED_TOKENS)
  entries.set(id, { past, fate, unsaved })
}

export function isUnsaved(session: Session): boolean {
  const entry = entries.get(grantId(session))
  return entry?.fate === session && entry.unsaved
}

export function markSaved(session: Session): void {
  const entry = entries.get(grantId(session))
  if (entry?.fate === session) entry.unsaved = false
}

function isPast({ past }: Entry, { tokenSet }: Session): boolean {
  return past.some((token) => token === tokenSet.refresh_token || token === tokenSet.access_token)
}
