// A single-page app with several accounts. ../README.md says how to run it.
import { OAuthError, type OAuthSession, scopes } from 'atproto-oauth-core'
import { createBrowserAuth } from 'atproto-oauth-core/browser'

// A deployed app adds `clientMetadata`: see docs/browser.md.
const auth = createBrowserAuth({
  scope: ['atproto', scopes.repo('app.bsky.feed.post', 'create')],
  // A page cannot query DNS, so a service resolves handles. It sees each handle, and the visitor's address.
  handleResolver: 'https://bsky.social',
})

function element<E extends HTMLElement>(selector: string): E {
  return document.querySelector(selector) as E
}

function render(): void {
  const { session, accounts } = auth
  element('h1').textContent = session ? 'Signed in' : 'Sign in to Example'
  element('#signed-in').hidden = !session
  element('#sign-in').hidden = false
  element('#handle-label').textContent = accounts.length > 0 ? 'Add an account' : 'Handle'
  element('#continue').className = session ? 'quiet' : ''
  element('#status').textContent = 'Posts are public.'
  element('#accounts').replaceChildren()
  for (const { did, handle } of accounts) {
    const name = handle ? `@${handle}` : did
    if (did === session?.did) element('#account').textContent = name
    else element('#accounts').append(switchButton(did, name))
  }
}

function switchButton(did: string, name: string): HTMLButtonElement {
  const button = Object.assign(document.createElement('button'), { className: 'quiet', textContent: `Use ${name}` })
  button.onclick = action(() => auth.switchAccount(did))
  return button
}

async function post(session: OAuthSession, input: HTMLInputElement): Promise<void> {
  const record = { text: input.value, createdAt: new Date().toISOString() }
  const response = await session.fetchHandler('/xrpc/com.atproto.repo.createRecord', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ repo: session.did, collection: 'app.bsky.feed.post', record }),
  })
  if (!response.ok) throw new Error(`Your server refused the post (${response.status}).`)
  input.value = ''
  element('#status').textContent = 'Posted.'
}

function showError(error: Error): void {
  console.error(error)
  element('#error').textContent = error instanceof OAuthError ? explain(error) : error.message
}

/** An error's own message is written for developers. */
function explain({ code, error, remedy, message }: OAuthError): string {
  if (error === 'access_denied') return 'The sign-in was cancelled. You can try again.'
  if (code === 'store_failed' || code === 'input_is_email') return message
  if (remedy === 'fix_input') return 'We could not find that account. Check the spelling of your handle.'
  if (remedy === 'sign_in') return 'Please sign in again.'
  if (remedy === 'retry') return 'We could not reach the server. Please try again in a moment.'
  return 'Something went wrong. The console has the details.'
}

/** An event handler that holds its button down while `work` runs, and shows what goes wrong. */
function action(work: () => Promise<unknown>): (event: Event) => Promise<void> {
  return async (event) => {
    event.preventDefault()
    const button = ((event as SubmitEvent).submitter ?? event.target) as HTMLButtonElement
    element('#error').textContent = ''
    button.disabled = true
    await work().catch(showError)
    button.disabled = false
  }
}

element('#sign-in').onsubmit = action(() => auth.signIn(element<HTMLInputElement>('#handle').value))
element('#post').onsubmit = action(async () => auth.session && post(auth.session, element('#text')))
element('#sign-out').onclick = action(() => auth.signOut())
auth.addEventListener('change', render)
auth.init().catch(showError).then(render)
