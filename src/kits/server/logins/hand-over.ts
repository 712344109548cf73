// An account has one grant, which its browsers share, and each sign-in replaces it. The logins are
// written first, under both grants, so that those that pass on work at every step. Both writes
// are conditional: if a revocation or another sign-in got there first, it all starts again.
import type { SaveSignIn, VerifiedSignIn } from '../../../authorization/around-save.js'
import { ignore } from '../../../util/waiting.js'
import type { LoginDependencies } from './dependencies.js'
import { checkEarlierGrant, type EarlierGrant, type EarlierLogins } from './earlier-grant.js'
import { type AccountLogins, findLogin, type Login, makeLogin } from './login.js'
import type { SeenLogins } from './logins.js'
import { hash } from './secrets.js'
import { startAgainIfOvertaken } from './start-again.js'

export interface NewLogin {
  id: string
  /** The login that this browser had before. */
  replacedId: string | undefined
  signIns: string[]
  userAgent: string | undefined
  signOutOthers: boolean
}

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
      await startAgainIfOvertaken('during a sign-in', () => this.#try(save))
    } catch (error) {
      if (this.#mayHaveWritten) await this.#dropNewLogin().catch(ignore)
      throw error
    }
  }

  async #try(save: SaveSignIn): Promise<boolean> {
    const { client, logins, hooks } = this.#deps
    const seen = await logins.read(this.#account)
    const earlier = await checkEarlierGrant(client, this.#signIn, this.#earlierLogins(seen.value))

    this.#mayHaveWritten = true
    const written = await logins.replace(this.#account, seen, this.#nextRecord(seen.value, earlier))
    if (!written) return false

    const { replacing, passesLoginsOn } = earlier
    try {
      if (!(await save({ replacing }))) return false
    } catch (error) {
      if (!passesLoginsOn) await this.#restoreOwnLogin(seen.value, written).catch(ignore)
      throw error
    }
    // If this fails, the replaced login stays, and ends with the new one as the same browser's.
    await logins.settle(this.#account, this.#login?.replacedId, written).catch(hooks.report)
    return true
  }

  /** A failed sign-in does not sign its browser out. The record names only the earlier grants. */
  async #restoreOwnLogin(before: AccountLogins | undefined, written: SeenLogins): Promise<void> {
    const own = findLogin(before, this.#login?.replacedId)
    if (!before || !own) return
    await this.#deps.logins.replace(this.#account, written, { ...before, logins: [own] })
  }

  /** Nobody gets its cookie, and it would keep the last sign-out from revoking. */
  #dropNewLogin(): Promise<void> {
    return this.#deps.logins.settle(this.#account, this.#login?.id)
  }

  #earlierLogins(record: AccountLogins | undefined): EarlierLogins {
    const staying = this.#loginsThatMayStay(record)
    const ownCount = staying.filter(({ id }) => id === this.#login?.replacedId).length
    return {
      grantIds: record?.grantIds ?? [],
      ownCount,
      otherCount: staying.length - ownCount,
      skipsCheck: this.#login?.signOutOthers ?? false,
    }
  }

  #nextRecord(record: AccountLogins | undefined, earlier: EarlierGrant): AccountLogins {
    const { replacing, passesLoginsOn } = earlier
    const earlierGrants = passesLoginsOn && replacing ? lastGrants(record, replacing) : []
    const earlierLogins = passesLoginsOn ? this.#loginsThatMayStay(record) : []
    return {
      did: this.#signIn.did,
      grantIds: [...new Set([...earlierGrants, this.#signIn.grantId])],
      logins: [...this.#newLogins(record), ...earlierLogins],
      savingSince: Date.now(),
    }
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
