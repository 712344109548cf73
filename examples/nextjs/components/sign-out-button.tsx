'use client'

import { saveDraft } from '../lib/saved-draft'

export function SignOutButton({ did, everywhere = false }: { did: string; everywhere?: boolean }) {
  const dropDraft = () => saveDraft({ did, rkey: '', text: '' })
  return (
    <form method="post" action="/oauth/sign-out" onSubmit={dropDraft}>
      {/* If another tab has changed the account, nobody is signed out. */}
      <input type="hidden" name="did" value={did} />
      {everywhere && <input type="hidden" name="returnTo" value="/?signed-out=everywhere" />}
      <button className="quiet" type="submit" name={everywhere ? 'everywhere' : undefined}>
        {everywhere ? 'Sign out everywhere' : 'Sign out'}
      </button>
    </form>
  )
}
