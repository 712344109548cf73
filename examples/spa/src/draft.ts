// A post that somebody is writing, and one try at sending it.
import type { OAuthSession } from 'atproto-oauth-core'
import { createPost, type Explanation, explain } from './pds'

/** `did` is the account that the page showed while the text was written. Every try has the same `rkey`. */
export type Draft = { did: string; rkey: string; text: string }

/** With `new_key`, the draft's key is spent, and the next try needs another. */
export type Problem = { remedy: Explanation['remedy'] | 'reload' | 'new_key'; message: string }

const MAX_CHARACTERS = 300
const MAX_BYTES = 3000

// After a lost response, nobody knows whether the post was stored.
export const UNCONFIRMED: Problem = {
  remedy: 'retry',
  message: 'Not sent, as far as we can tell: we could not reach your server. Try again. It will not be posted twice.',
}

/** Gives nothing once the text is posted. */
export async function sendDraft(session: OAuthSession, draft: Draft): Promise<Problem | undefined> {
  if (draft.did !== session.did) return notSent('reload', 'This browser has changed to another account.')
  const text = draft.text.trim()
  const problem = checkText(text)
  if (problem) return problem
  try {
    const stored = await createPost(session, draft.rkey, text)
    if (stored === text) return undefined
    return notSent('new_key', 'Your earlier text was posted. Post again to add this one.')
  } catch (error) {
    console.warn(error)
    const { remedy, message } = explain(error)
    return remedy === 'retry' ? UNCONFIRMED : notSent(remedy, message)
  }
}

export function checkText(text: string): Problem | undefined {
  const isBlank = /^[\s\p{Default_Ignorable_Code_Point}]*$/u.test(text)
  if (isBlank) return { remedy: 'fix_input', message: 'Write something first.' }
  // An emoji counts as one character, which `maxlength` would not know.
  const excess = [...new Intl.Segmenter().segment(text.trim())].length - MAX_CHARACTERS
  if (excess > 0) return notSent('fix_input', `A post has up to ${MAX_CHARACTERS} characters. Remove ${excess}.`)
  const bytes = new TextEncoder().encode(text.trim()).length
  if (bytes > MAX_BYTES) return notSent('fix_input', 'That is too long. Remove some text or emoji.')
  return undefined
}

function notSent(remedy: Problem['remedy'], reason: string): Problem {
  return { remedy, message: `Not sent. ${reason}` }
}
