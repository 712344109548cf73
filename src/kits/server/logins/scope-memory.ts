// Each sign-in replaces the account's grant, so it has to ask again for the optional scopes that
// the person gave before. The grant does not tell which: a permission set comes back expanded.
import type { VerifiedSignIn } from '../../../authorization/around-save.js'
import type { OAuthClient } from '../../../client/oauth-client.js'
import type { OAuthError } from '../../../errors.js'
import type { ExpiringStore } from '../../../host/stores.js'
import { type AppScopes, listScopes } from '../setup/app-scopes.js'
import { DAY_MS } from '../setup/options.js'
import { subjectsOf } from '../setup/scope-syntax.js'
import { JsonRecords } from './json-records.js'
import { hash } from './secrets.js'
import { findStoredGrant } from './stored-grant.js'

interface Remembered {
  /** Makes each sign-in's record differ, so that a late erasure leaves a newer one alone. */
  grantId: string
  /** As they were asked for. */
  scopes: string[]
}

/** Longer than the reference PDS keeps a grant, which is two years. */
const REMEMBER_MS = 3 * 365 * DAY_MS

export class ScopeMemory {
  readonly #client: OAuthClient
  readonly #scopes: AppScopes
  readonly #records: JsonRecords<Remembered>

  constructor(client: OAuthClient, scopes: AppScopes, store: ExpiringStore, timeoutMs: number) {
    this.#client = client
    this.#scopes = scopes
    this.#records = new JsonRecords(store, 'scopes', REMEMBER_MS, timeoutMs)
  }

  /** The optional scopes that the account has given. */
  async of(did: string): Promise<string[]> {
    if (this.#scopes.optional.length === 0) return []
    const { value } = await this.#records.read(await hash(did))
    // The stored grant may be from before a scope became optional.
    const granted = await this.#scopesOfStoredGrant(did)
    return this.#scopes.optionalOf([...(value?.scopes ?? []), ...granted])
  }

  /** Notes what a saved sign-in got of the optional scopes in `asked`, and what was refused. */
  async note({ did, grantId, scope }: VerifiedSignIn, asked: string[]): Promise<void> {
    if (asked.length === 0) return
    const given = givenOf(asked, this.#scopes.baseWith(asked), listScopes(scope))
    await this.#records.update(await hash(did), (stored) => {
      const notAsked = stored?.scopes.filter((one) => !asked.includes(one)) ?? []
      const scopes = [...notAsked, ...given]
      return scopes.length > 0 ? { grantId, scopes } : undefined
    })
  }

  /** After a revocation. What a sign-in has noted since stays. */
  async forget(did: string, revokedGrantId: string | undefined): Promise<void> {
    const account = await hash(did)
    const seen = await this.#records.read(account)
    if (!seen.value) return
    const isOfRevokedGrant = seen.value.grantId === revokedGrantId
    if (!isOfRevokedGrant && (await findStoredGrant(this.#client, did))) return
    await this.#records.replace(account, seen, undefined)
  }

  async #scopesOfStoredGrant(did: string): Promise<string[]> {
    try {
      const session = await this.#client.restore(did, false)
      return listScopes((await session.getTokenInfo(false)).scope)
    } catch (error) {
      // A sign-in has to work over a record that is missing or cannot be read.
      if (!(error as OAuthError).retryable) return []
      throw error
    }
  }
}

/** A server may respell or expand a scope, so one about the same subject counts too. */
function givenOf(optional: string[], allAsked: string[], granted: string[]): string[] {
  const respelt = granted.filter((one) => !allAsked.includes(one)).flatMap(subjectsOf)
  const wasRespelt = (scope: string): boolean =>
    subjectsOf(scope).some((subject) => respelt.some((other) => other.startsWith(subject)))
  return optional.filter((scope) => granted.includes(scope) || wasRespelt(scope))
}
