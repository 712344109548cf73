import type { AtprotoDid } from '@atproto/did'
import type { OAuthError } from '../../errors.js'
import type { OAuthSession } from '../../session/oauth-session.js'
import { ignore } from '../../util/waiting.js'
import type { BrowserAccount } from './accounts.js'
import type { PageClient } from './page-client.js'

export const NO_ACCOUNTS: readonly BrowserAccount[] = []

/**
 * This tab's view of the storage. Tabs tell each other only that it has changed, and each reads for
 * itself.
 */
export class Tab {
  readonly page: PageClient
  session: OAuthSession | undefined
  accounts = NO_ACCOUNTS
  readonly #onChange: () => void
  #channel: BroadcastChannel | undefined
  #lastSync: Promise<void> | undefined

  constructor(page: PageClient, onChange: () => void) {
    this.page = page
    this.#onChange = onChange
    // Nobody waits for these, and a storage error shows in the app's next call.
    const catchUp = (): unknown => this.sync().catch(ignore)
    page.client.addEventListener('deleted', ({ detail }) => {
      this.forget(detail.sub as AtprotoDid).catch(ignore)
    })
    // A page in the back/forward cache hears no messages.
    addEventListener('pageshow', ({ persisted }) => persisted && catchUp())
    try {
      this.#channel = new BroadcastChannel(page.nameOf('changes'))
      this.#channel.onmessage = catchUp
    } catch {
      // Firefox refuses a channel where storage is blocked, which the first read reports.
    }
  }

  /** One at a time, so that an older reading never lands on a newer one. */
  sync(): Promise<void> {
    const read = (): Promise<void> => this.#read()
    this.#lastSync = this.#lastSync?.then(read, read) ?? read()
    return this.#lastSync
  }

  tellOthers(): void {
    this.#channel?.postMessage(null)
  }

  announce(): Promise<void> {
    this.tellOthers()
    return this.sync()
  }

  async forget(did: AtprotoDid): Promise<void> {
    await this.page.accounts.forget(did).catch(ignore)
    await this.announce()
  }

  async #read(): Promise<void> {
    const { current, accounts } = await this.page.accounts.read()
    const isSameList = JSON.stringify(accounts) === JSON.stringify(this.accounts)
    const session = current && (await this.#restore(current))
    const isSameSession = session?.grantId === this.session?.grantId
    if (!isSameList) this.accounts = accounts
    if (!isSameSession) this.session = session
    if (!isSameList || !isSameSession) this.#onChange()
  }

  /** No refresh: the app's first request does that, so no outage can keep a session from it. */
  #restore(did: AtprotoDid): Promise<OAuthSession | undefined> {
    return this.page.client.restore(did, false).catch(unlessSignedOut)
  }
}

function unlessSignedOut(error: OAuthError): undefined {
  if (error.remedy !== 'sign_in') throw error
}
