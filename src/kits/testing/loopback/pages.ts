// The pages around the consent page.
import { atprotoLoopbackClientMetadata } from '@atproto/oauth-types'
import { type Html, hiddenField, html } from '../../server/page/html.js'
import type { Repo } from '../repo/repo.js'
import type { Repos } from '../repo/repos.js'
import { joined, page } from './layout.js'

export function homePage(repos: Repos): Response {
  const { handles, addresses } = repos.directory
  const accounts = [...handles.keys()].map((handle) => accountItem(handle, repos.open(handle)))
  const content = html`<p>Sign in to your app with one of these handles. To create an account, give
the app <code>${addresses.pds}</code> in place of a handle.</p>
<ul>${joined(accounts)}</ul>`
  return page('The test network', content)
}

function accountItem(handle: string, { did, collections }: Repo): Html {
  const links = collections.map((collection) => {
    const query = new URLSearchParams({ repo: did, collection })
    return html`<br><a href="/xrpc/com.atproto.repo.listRecords?${String(query)}">${collection}</a>`
  })
  return html`<li>${handle} <code>${did}</code>${joined(links)}</li>`
}

export function signInGonePage(clientId: string): Response {
  const app = findDevelopmentApp(clientId)
  const content = html`<p>It was answered already, or the test network has restarted since it began.
Sign in again from the app.</p>
${app && html`<p><a href="${app}">Back to the app</a></p>`}`
  return page('This sign-in is over', content, { status: 400 })
}

/** Sends the callback's parameters in the response mode `form_post`. */
export function formPostPage(redirectUri: string, parameters: URLSearchParams): Response {
  const fields = [...parameters].map(([name, value]) => hiddenField(name, value))
  const content = html`<form method="post" action="${redirectUri}">
${joined(fields)}
<button>Continue</button>
</form>`
  return page('Back to the app', content, { script: html`document.forms[0].submit()` })
}

/** A development client's id holds its redirect URIs, which can only be on loopback. */
function findDevelopmentApp(clientId: string): string | undefined {
  try {
    const [redirectUri] = atprotoLoopbackClientMetadata(clientId).redirect_uris
    return new URL(redirectUri).origin
  } catch {
    return undefined
  }
}
