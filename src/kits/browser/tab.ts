import type { AtprotoDid } from '@atproto/did'
import type { OAuthError } from '../../errors.js'
import type { OAuthSession } from '../../session/oauth-session.js'
import { ignore } from '../../util/waiting.js'
import type { BrowserAccount } from './accounts.js'
import { type EndedSession, type EndReport, isEndReport, nextEnding, reportOf } from './endings.js'
import { HandleChecks } from './handle-checks.js'
import type { BrowserAuthOptions } from './options.js'
import { createPageClient, type PageClient } from './page-client.js'
import { StorageMark } from './storage-mark.js'

export const NO_ACCOUNTS: readonly BrowserAccount[] = []

interface Reading {
  session: OAuthSession | undefined
  accounts: readonly BrowserAccount[]
}

/**
 * This tab's view of the storage. Tabs tell each other that it has changed, and why a session has
 * ended. Each reads for itself who is signed in.
 */
export class Tab {
  readonly page: PageClient
  readonly handles: HandleChecks
  session: OAuthSession | undefined
  accounts = NO_ACCOUNTS
  ended: EndedSession | undefined
  readonly #onChange: () => void
  readonly #mark: StorageMark
  readonly #reports = new Set<EndReport>()
  #channel: BroadcastChannel | undefined
  #lastSync: Promise<void> | undefined

  constructor(options: BrowserAuthOptions, onChange: () => void) {
    const page = createPageClient(options, {
      onClosed: () => this.#catchUp(),
      onMissing: (did) => this.#onMissing(did),
    })
    this.page = page
    this.handles = new HandleChecks(page, () => this.announce().catch(ignore))
    this.#onChange = onChange
    this.#mark = new StorageMark(page.nameOf('accounts'))
    page.client.addEventListener('deleted', ({ detail }) => {
      this.#onDeleted(reportOf(detail.sub as AtprotoDid, detail.cause))
    })
    // A page in the back/forward cache hears no messages.
    addEventListener('pageshow', ({ persisted }) => persisted && this.#catchUp())
    try {
      this.#channel = new BroadcastChannel(page.nameOf('changes'))
      this.#channel.onmessage = ({ data }) => this.#onMessage(data)
    } catch {
      // Firefox refuses a channel where storage is blocked, which the first read reports.
    }
  }

  /** One at a time, so that an older reading never lands on a newer one. */
  sync(): Promise<void> {
    const update = (): Promise<void> => this.#update()
    this.#lastSync = this.#lastSync?.then(update, update) ?? update()
    return this.#lastSync
  }

  tellOthers(report: EndReport | null = null): void {
    this.#channel?.postMessage(report)
  }

  announce(): Promise<void> {
    this.tellOthers()
    return this.sync()
  }

  async forget(did: AtprotoDid): Promise<void> {
    await this.page.accounts.forget(did).catch(ignore)
    await this.announce()
  }

  /** Nobody waits for this, and a storage error shows in the app's next call. */
  #catchUp(): Promise<void> {
    return this.sync().catch(ignore)
  }

  #onDeleted(report: EndReport): void {
    this.tellOthers(report)
    this.#heed(report)
    this.page.accounts.forget(report.did).catch(ignore)
  }

  #onMissing(did: string): void {
    const isListed = this.accounts.some((account) => account.did === did)
    if (isListed) this.announce().catch(ignore)
  }

  #onMessage(message: unknown): void {
    if (isEndReport(message)) this.#heed(message)
    else this.#catchUp()
  }

  /** A report serves the readings under way and one more. It must not explain a later ending. */
  async #heed(report: EndReport): Promise<void> {
    this.#reports.add(report)
    await this.#catchUp()
    this.#reports.delete(report)
  }

  async #update(): Promise<void> {
    const { session, accounts } = await this.#read()
    const wasCleared = await this.#mark.isGone()
    if (accounts.length > 0) await this.#mark.keep()
    this.handles.plan()

    const wasInUse = this.session?.did
    const difference = { before: this.accounts, after: accounts, wasInUse, wasCleared }
    const ended = nextEnding(this.ended, difference, [...this.#reports])
    const isSameList = JSON.stringify(accounts) === JSON.stringify(this.accounts)
    const isSameSession = session?.grantId === this.session?.grantId
    if (isSameList && isSameSession && ended === this.ended) return

    if (!isSameList) this.accounts = accounts
    if (!isSameSession) this.session = session
    this.ended = ended
    this.#onChange()
  }

  async #read(): Promise<Reading> {
    const { current, accounts } = await this.page.accounts.read()
    if (!current) return { session: undefined, accounts }
    // No refresh: the app's first request does that, so no outage can keep a session from it.
    const session = await this.page.client.restore(current, false).catch(unlessSignedOut)
    if (session) return { session, accounts }
    // It has ended since the list was read.
    const later = await this.page.accounts.read()
    return { session, accounts: later.accounts }
  }
}

function unlessSignedOut(error: OAuthError): undefined {
  if (error.remedy !== 'sign_in') throw error
}
