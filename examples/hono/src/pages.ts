// Hono's `html` escapes every value.
import { html } from 'hono/html'
import type { Draft, Problem } from './draft'

type Html = ReturnType<typeof html>

function layout(content: Html): Html {
  return html`<!doctype html>
    <html lang="en">
      <meta charset="utf-8">
      <meta name="viewport" content="width=device-width, initial-scale=1">
      <title>Postcard</title>
      <link rel="stylesheet" href="/style.css">
      <main><h1>Postcard</h1>${content}</main>
    </html>`
}

export function welcomePage(reason?: string): Html {
  return layout(html`
    ${reason && html`<p role="alert">${reason}</p>`}
    <p>Post to Bluesky from your own account. This app may create posts, and nothing else.</p>
    <a class="button" href="/oauth/sign-in">Sign in</a>`)
}

export function homePage(handle: string, draft: Draft, trouble: string | undefined, hasPosted: boolean): Html {
  return layout(html`
    <form class="account" method="post" action="/oauth/sign-out">
      <p>Signed in as <strong>${handle}</strong></p>
      <button name="did" value="${draft.did}">Sign out</button>
    </form>
    ${trouble && html`<p role="alert">${trouble} You are still signed in.</p>`}
    ${postForm(draft, html`${hasPosted && html`<p role="status">Posted.</p>`}`)}`)
}

/** Only this page holds the text, so a sign-in opens beside it. The form posts as its own account alone. */
export function unsentPage(draft: Draft, { remedy, message }: Problem): Html {
  const needsSignIn = remedy === 'sign_in' || remedy === 'allow' || remedy === 'reload'
  const link = html`<a href="/oauth/sign-in" target="_blank">Sign in</a> to the account that wrote this, then post it here.`
  return layout(postForm(draft, html`<p role="alert">${message} ${needsSignIn && link}</p>`))
}

/** With autocomplete on, Back would put the old text into a new form, which has another key and maybe account. */
function postForm({ did, rkey, text }: Draft, feedback: Html): Html {
  return html`
    <form id="post" method="post" action="/">
      <input type="hidden" name="did" value="${did}">
      <input type="hidden" name="rkey" value="${rkey}">
      <p><label for="text">Write a post</label></p>
      <div id="feedback">${feedback}</div>
      <textarea id="text" name="text" rows="4" autocomplete="off" placeholder="Posts are public."
        aria-describedby="feedback">${text}</textarea>
      <button>Post</button>
    </form>
    <script src="/posting.js"></script>`
}

export function troublePage(): Html {
  return layout(html`
    <p role="alert">Something went wrong. You have not been signed out.</p>
    <a class="button" href="/">Try again</a>`)
}
