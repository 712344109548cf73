// A single-page app on IndexedDB. ../README.md says how to run it.
import { buildAtprotoLoopbackClientMetadata, OAuthClient, OAuthError } from 'atproto-oauth-core'
import { createWebRuntime, WebKey } from 'atproto-oauth-core/web'
import { indexedDbStore } from './indexed-db.ts'
import { network } from './network.ts'

const client = new OAuthClient({
  ...network,
  // A deployed app gives its own metadata instead, and serves that at its https:// client_id.
  clientMetadata: buildAtprotoLoopbackClientMetadata({ scope: 'atproto', redirect_uris: [`${location.origin}/`] }),
  responseMode: 'fragment',
  // The runtime takes Web Locks, so that tabs refresh one at a time.
  runtimeImplementation: { ...createWebRuntime(), createKey: (algs) => WebKey.generate(algs, { extractable: false }) },
  stateStore: indexedDbStore('oauth-states'),
  sessionStore: indexedDbStore('oauth-sessions'),
})

function element<E extends HTMLElement>(id: string): E {
  return document.getElementById(id) as E
}

async function describeAccount(): Promise<string> {
  const did = localStorage.getItem('did')
  if (!did) return 'Signed out'
  try {
    const session = await client.restore(did)
    const answer = await session.fetchHandler('/xrpc/com.atproto.server.getSession')
    const { handle = did } = (await answer.json()) as { handle?: string }
    return `Signed in as ${handle}`
  } catch (error) {
    // Only then is the session over. Being offline is no reason to forget the account.
    if (error instanceof OAuthError && error.remedy === 'sign_in') localStorage.removeItem('did')
    throw error
  }
}

async function start(): Promise<string> {
  const params = new URLSearchParams(location.hash.slice(1))
  if (params.has('state')) {
    history.replaceState(null, '', location.pathname)
    localStorage.setItem('did', (await client.callback(params)).session.did)
  }
  return describeAccount()
}

async function signIn(handle: string): Promise<string> {
  location.assign(await client.authorize(handle))
  return 'Going to your server…'
}

async function signOut(): Promise<string> {
  const did = localStorage.getItem('did')
  if (did) await client.revoke(did)
  localStorage.removeItem('did')
  return 'Signed out'
}

async function show(outcome: Promise<string>): Promise<void> {
  element('status').textContent = 'Working…'
  element('status').textContent = await outcome.catch((error: Error) => error.message)
  const isSignedIn = localStorage.getItem('did') !== null
  element('signed-in').hidden = !isSignedIn
  element('signed-out').hidden = isSignedIn
}

const form = element<HTMLFormElement>('signed-out')
form.onsubmit = (event) => {
  event.preventDefault()
  show(signIn(String(new FormData(form).get('handle'))))
}
element('check').onclick = () => show(describeAccount())
element('sign-out').onclick = () => show(signOut())
show(start())
