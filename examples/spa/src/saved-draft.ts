// A draft outlives a reload and a sign-in. It stays in its tab, and belongs to one account.
import type { Draft } from './draft'

export function loadDraft(did: string): Draft {
  try {
    const saved = sessionStorage.getItem(`draft ${did}`)
    if (saved) return JSON.parse(saved) as Draft
  } catch {
    // Where storage is blocked, a draft lasts as long as its page.
  }
  return { did, rkey: '', text: '' }
}

export function saveDraft(draft: Draft): void {
  try {
    sessionStorage.setItem(`draft ${draft.did}`, JSON.stringify(draft))
  } catch {
    // As above.
  }
}
