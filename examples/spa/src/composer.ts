// One account's draft, and what became of its last try. It knows nothing of the page, so a post that ends
// after a switch cannot touch another account's text.
import type { OAuthSession } from 'atproto-oauth-core'
import { auth } from './auth'
import { type Draft, type Problem, sendDraft } from './draft'
import { newRecordKey } from './pds'
import { loadDraft, saveDraft } from './saved-draft'

export class Composer {
  draft: Draft
  isSending = false
  problem?: Problem
  /** `earlier_text` if the person wrote on while it was under way. */
  posted?: 'all' | 'earlier_text'

  constructor(did: string) {
    this.draft = loadDraft(did)
  }

  write(text: string): void {
    this.#save({ text })
    this.posted = undefined
    if (this.problem?.remedy === 'fix_input') this.problem = undefined
  }

  async send(session: OAuthSession): Promise<void> {
    // Saved first, so that a retry after a reload has the same key.
    this.#save({ rkey: this.draft.rkey || newRecordKey() })
    const sent = this.draft
    this.isSending = true
    this.problem = undefined
    this.posted = undefined
    const problem = await sendDraft(session, sent)
    this.isSending = false

    const wasDiscarded = this.draft.rkey !== sent.rkey
    if (wasDiscarded) return
    this.problem = problem
    if (problem?.remedy === 'new_key') this.#save({ rkey: '' })
    if (problem) return

    const isUnchanged = this.draft.text.trim() === sent.text.trim()
    this.posted = isUnchanged ? 'all' : 'earlier_text'
    this.#save({ rkey: '', text: isUnchanged ? '' : this.draft.text })
  }

  discard(): void {
    this.#save({ rkey: '', text: '' })
    this.problem = undefined
    this.posted = undefined
  }

  /** These no longer hold after a switch or a new sign-in. */
  forgetProblemOfSession(): void {
    const remedy = this.problem?.remedy
    if (remedy === 'reload' || remedy === 'sign_in' || remedy === 'allow') this.problem = undefined
  }

  #save(changes: Partial<Draft>): void {
    this.draft = { ...this.draft, ...changes }
    saveDraft(this.draft)
  }
}

const composers = new Map<string, Composer>()

export function composerOf(did: string): Composer {
  const composer = composers.get(did) ?? new Composer(did)
  composers.set(did, composer)
  return composer
}

auth.addEventListener('change', () => {
  // Whoever signs out leaves no text behind, in any open tab. After a revocation they want it back.
  if (auth.ended?.reason === 'signed_out') composerOf(auth.ended.did).discard()
  for (const composer of composers.values()) composer.forgetProblemOfSession()
})
