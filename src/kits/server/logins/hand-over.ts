// An account has one grant, which its browsers share, and each sign-in replaces it. The logins are
// written first, under both grants, so that every browser is signed in at every step. Both writes
// are conditional: if a revocation or another sign-in got there first, it all starts again.
import type { SaveSignIn, VerifiedSignIn } from '../../../authorization/around-save.js'
import { OAuthError } from '../../../errors.js'
import { ignore } from '../../../util/waiting.js'
import type { LoginDependencies } from './dependencies.js'
import { checkEarlierGrant } from './earlier-grant.js'
import { type AccountLogins, findLogin, type Login, makeLogin } from './login.js'
import { hash } from './secrets.js'

export interface NewLogin {
  id: string
  /** The login that this browser had before. */
  replacedId: string | undefined
  signIns: string[]
  userAgent: string | undefined
  signOutOthers: boolean
}

const MAX_TRIES = 8
/** A rival whose lock has run out may yet save one of these. */
const MAX_OTHER_GRANTS = 2

/** Saves a sign-in, and moves the account's browsers to its grant. */
export async function saveWithLogins(
  deps: LoginDependencies,
  signIn: VerifiedSignIn,
  save: SaveSignIn,
  login?: NewLogin,
): Promise<void> {
  const account = await hash(signIn.did)
  const handOver = new HandOver(deps, account, signIn, login)
  // Without the lock, the last browser's sign-out could revoke the grant that is being saved.
  await deps.withLock(account, () => handOver.run(save))
}

class HandOver {
  readonly #deps: LoginDependencies
  readonly #account: string
  readonly #signIn: VerifiedSignIn
  readonly #login: NewLogin | undefined
  #mayHaveWritten = false

  constructor(
    deps: LoginDependencies,
    account: string,
    signIn: VerifiedSignIn,
    login: NewLogin | undefined,
  ) {
    this.#deps = deps
    this.#account = account
    this.#signIn = signIn
    this.#login = login
  }

  async run(save: SaveSignIn): Promise<void> {
    try {
      for (let tries = 0; tries < MAX_TRIES; tries++) {
        if (await this.#try(save)) return
      }
      throw new OAuthError('store_failed', 'The account kept changing during a sign-in. Try again.')
    } catch (error) {
      if (this.#mayHaveWritten) await this.#dropNewLogin().catch(ignore)
      throw error
    }
  }

  async #try(save: SaveSignIn): Promise<boolean> {
    const { client, logins, hooks } = this.#deps
    const seen = await logins.read(this.#account)
    const staying = this.#loginsThatMayStay(seen.value)
    const { replacing, passesLoginsOn } = await checkEarlierGrant(client, this.#signIn, {
      grantIds: seen.value?.grantIds ?? [],
      ownCount: staying.filter(({ id }) => id === this.#login?.replacedId).length,
      otherCount: staying.filter(({ id }) => id !== this.#login?.replacedId).length,
      skipsRefresh: this.#login?.signOutOthers ?? false,
    })

    const grantIds = passesLoginsOn && replacing ? lastGrants(seen.value, replacing) : []
    this.#mayHaveWritten = true
    const written = await logins.replace(this.#account, seen, {
      did: this.#signIn.did,
      grantIds: [...new Set([...grantIds, this.#signIn.grantId])],
      logins: [...this.#newLogins(seen.value), ...(passesLoginsOn ? staying : [])],
      savingSince: Date.now(),
    })
    if (!written) return false

    if (!(await save({ replacing }))) return false
    // If this fails, the replaced login stays, and ends with the new one as the same browser's.
    await logins.settle(this.#account, this.#login?.replacedId, written).catch(hooks.report)
    return true
  }

  /** Nobody gets its cookie, and it would keep the last sign-out from revoking. */
  #dropNewLogin(): Promise<void> {
    return this.#deps.logins.settle(this.#account, this.#login?.id)
  }

  #loginsThatMayStay(record: AccountLogins | undefined): Login[] {
    const login = this.#login
    // An earlier try may have written the new login.
    const earlier = record?.logins.filter(({ id }) => id !== login?.id) ?? []
    return login?.signOutOthers ? earlier.filter(({ id }) => id === login.replacedId) : earlier
  }

  #newLogins(record: AccountLogins | undefined): Login[] {
    if (!this.#login) return []
    const { id, replacedId, signIns, userAgent } = this.#login
    const earlierSignIns = findLogin(record, replacedId)?.signIns ?? []
    return [makeLogin(id, [...signIns, ...earlierSignIns], userAgent)]
  }
}

function lastGrants(record: AccountLogins | undefined, stored: string): string[] {
  const others = record?.grantIds.filter((id) => id !== stored) ?? []
  return [...others.slice(-MAX_OTHER_GRANTS), stored]
}
