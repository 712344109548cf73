// The newest posts of the account on the page, read from its own server.
import type { OAuthSession } from 'atproto-oauth-core'
import { copyTemplate, element, keepFocus, setText, whileBusy } from '../dom'
import { explain, POSTS, query } from '../pds'
import { shown, signedInSession } from '../shown-account'

type Post = { text: string; createdAt: string }

let listedSession: OAuthSession | undefined
let lastRequest = 0

export function renderRecentPosts(): void {
  // In an outage, one notice is enough.
  const session = shown?.problem ? undefined : signedInSession()
  element('#recent').hidden = !session
  if (session === listedSession) return
  listedSession = session
  showPosts([])
  showStatus('Loading…')
  void loadRecentPosts()
}

export async function loadRecentPosts(): Promise<void> {
  // A slow response must not replace a later one, which may be another account's.
  const request = ++lastRequest
  if (!listedSession) return
  try {
    const posts = await listPosts(listedSession)
    if (request !== lastRequest) return
    showPosts(posts)
    showStatus(posts.length === 0 ? 'You have not posted yet.' : '')
  } catch (error) {
    if (request === lastRequest) showStatus(explain(error).message, { offersRetry: true })
  }
}

async function listPosts(session: OAuthSession): Promise<Post[]> {
  const params = { repo: session.did, collection: POSTS, limit: '10' }
  const { records } = await query<{ records: { value: Post }[] }>(session, 'com.atproto.repo.listRecords', params)
  return records.map(({ value }) => value)
}

function showStatus(message: string, { offersRetry = false } = {}): void {
  setText('#recent-status', message)
  keepFocus('#recent-title', () => {
    element('#recent-actions').hidden = !offersRetry
  })
}

function showPosts(posts: Post[]): void {
  element('#posts').hidden = posts.length === 0
  element('#posts').replaceChildren(...posts.map(postRow))
}

function postRow({ text, createdAt }: Post): DocumentFragment {
  const row = copyTemplate('#post-row')
  element('.post', row).textContent = text || '(No text)'
  const time = element<HTMLTimeElement>('time', row)
  time.dateTime = createdAt
  time.textContent = new Date(createdAt).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' })
  return row
}

element('#load-again').onclick = () => whileBusy(element('#load-again'), 'Loading…', loadRecentPosts)
