// Accounts that signed in yesterday, written straight into each library's store, as sign-ins would take too long.
import { randomUUID } from 'node:crypto'
import type { Connection } from './job-databases.ts'
import { ISSUER, URLS } from './job-network.ts'
import type { Name } from './libraries.ts'
import { didOf, newKey } from './many-sessions.ts'

export type Account = ReturnType<typeof newAccount>

const AT_ONCE = 50

export function newAccount(index: number) {
  const { d, ...publicKey } = newKey('P-256')
  return {
    did: didOf(index),
    publicKey,
    privateKey: d,
    accessToken: `access-${randomUUID()}`,
    refreshToken: `refresh-${randomUUID()}`,
    expiresAt: Date.now() - 86_400_000,
  }
}

export async function storeSessions(library: Name, { storage }: Connection, accounts: Account[]): Promise<void> {
  const { WebKey } = await import('atproto-oauth-core/web')
  await mapInBatches(accounts, async (account) => {
    const jwk = { kty: 'EC', crv: 'P-256', alg: 'ES256', ...account.publicKey, d: account.privateKey }
    const record: any = { authMethod: { method: 'none' }, tokenSet: tokenSetOf(library, account) }
    if (storage.stores) {
      return storage.stores.sessionStore.set(account.did, { ...record, dpopKey: await WebKey.fromJwk(jwk) })
    }
    const key = library === 'official' ? { dpopJwk: jwk } : { dpopKey: jwk }
    return storage.sessions!.set(account.did, JSON.stringify({ ...record, ...key }))
  })
}

function tokenSetOf(library: Name, { did, accessToken, refreshToken, expiresAt }: Account) {
  return {
    iss: ISSUER,
    sub: did,
    aud: `${URLS.pdsUrl}/`,
    scope: 'atproto',
    token_type: 'DPoP',
    access_token: accessToken,
    refresh_token: refreshToken,
    expires_at: library === 'atcute' ? expiresAt : new Date(expiresAt).toISOString(),
  }
}

export function readRefreshTokens({ storage }: Connection, dids: string[]): Promise<(string | undefined)[]> {
  return mapInBatches(dids, async (did) => {
    if (storage.stores) return (await storage.stores.sessionStore.get(did))?.tokenSet.refresh_token
    const text = await storage.sessions!.get(did)
    return text ? JSON.parse(text as string).tokenSet.refresh_token : undefined
  })
}

async function mapInBatches<T, R>(items: T[], map: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = []
  for (let start = 0; start < items.length; start += AT_ONCE) {
    results.push(...(await Promise.all(items.slice(start, start + AT_ONCE).map(map))))
  }
  return results
}
