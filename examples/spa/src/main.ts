// Postcard: sign in with one account or several, and post. auth.ts is the place to start reading.
import { auth } from './auth'
import { keepFocus } from './dom'
import { watchAccount } from './shown-account'
import { renderAccount } from './views/account'
import { renderChangedAccount } from './views/changed-account'
import { renderPostForm } from './views/post-form'
import { renderRecentPosts } from './views/recent-posts'
import { renderSignInForm, showSignInError } from './views/sign-in-form'
import { explainAuthError } from './words'

function render(): void {
  keepFocus('#title', () => {
    renderAccount()
    renderSignInForm()
    renderChangedAccount()
    renderPostForm()
    renderRecentPosts()
  })
}

// This also completes a sign-in that has come back. If that failed, an earlier account is still there.
const problem = await auth.init().then(() => undefined, explainAuthError)
await watchAccount(render)
if (problem) showSignInError(problem)
