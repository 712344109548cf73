// A login counts for nothing without its grant, but it tells of a person and their devices.
// This runs without the account's lock, which the sign-out that called revoke() may hold.
import type { LoginDependencies } from './dependencies.js'
import type { AccountLogins } from './login.js'
import { hash } from './secrets.js'
import { findStoredGrant } from './stored-grant.js'

/** A sign-in that has not saved its grant by then is taken to have died. */
const SAVING_MS = 10 * 60_000

/** Erases what is kept of an account whose grant was revoked, and nothing of a racing sign-in. */
export async function eraseAfterRevoke(
  deps: LoginDependencies,
  did: string,
  grantId: string | undefined,
): Promise<void> {
  try {
    await eraseLogins(deps, did, grantId)
  } finally {
    await deps.scopeMemory.forget(did, grantId)
  }
}

async function eraseLogins(
  { client, logins }: LoginDependencies,
  did: string,
  grantId: string | undefined,
): Promise<void> {
  const account = await hash(did)
  const seen = await logins.read(account)
  const record = seen.value
  if (!record) return
  if (grantId && record.grantIds.includes(grantId)) {
    return logins.eraseOfGrant(account, grantId, seen)
  }

  // These are of a grant that had ended before, or of a sign-in since.
  if (isBeingSaved(record)) return
  const stored = await findStoredGrant(client, did)
  if (!stored) await logins.replace(account, seen, undefined)
}

function isBeingSaved({ savingSince }: AccountLogins): boolean {
  return savingSince !== undefined && Date.now() < savingSince + SAVING_MS
}
