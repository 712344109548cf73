// What to tell a person about signing in and out. An error's own message is written for developers.
import { findOAuthError } from 'atproto-oauth-core'
import type { EndedSession } from 'atproto-oauth-core/browser'
import { nameOf } from './auth'
import { explain } from './pds'
import { loadDraft } from './saved-draft'

const ENDINGS: Record<EndedSession['reason'], string> = {
  signed_out: 'is signed out.',
  grant_ended: 'was signed out, because this app’s access was withdrawn or has run out.',
  storage_cleared: 'was signed out, because this browser’s data for the site was cleared.',
  unknown: 'was signed out.',
}

export function explainEnding({ did, reason }: EndedSession): string {
  const ending = `${nameOf(did)} ${ENDINGS[reason]}`
  return loadDraft(did).text ? `${ending} Sign in again to get your draft back.` : ending
}

export function explainAuthError(caught: unknown): string {
  console.warn(caught)
  const error = findOAuthError(caught)
  if (error?.error === 'access_denied') return 'The sign-in was cancelled. You can try again.'
  if (error?.code === 'input_is_email') return 'That is an email address. Enter your handle instead.'
  if (error?.code === 'account_mismatch') return 'You signed in to another account than the one you entered. Try again.'
  if (error?.code === 'store_failed') {
    return 'This browser cannot keep your sign-in. Allow this site to store data, or free some space, and try again.'
  }
  if (error?.remedy === 'fix_input') return 'We could not find that account. Check the spelling of your handle.'
  if (error?.remedy === 'sign_in') return 'That did not work. Please sign in again.'
  return explain(caught).message
}
