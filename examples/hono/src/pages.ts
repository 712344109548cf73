// Hono's `html` escapes every value.
import type { OAuthSession } from 'atproto-oauth-core'
import { html } from 'hono/html'
import type { Outcome } from './post'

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

export function welcomePage(): Html {
  return layout(html`
    <p>Post to Bluesky from your own account. This app may create posts, and nothing else.</p>
    <a class="button" href="/oauth/sign-in">Sign in</a>`)
}

export async function homePage(session: OAuthSession, { posted, problem, draft }: Outcome): Promise<Awaited<Html>> {
  return layout(html`
    <form class="account" method="post" action="/oauth/sign-out">
      <p>Signed in as <strong>${(await session.getHandle().catch(() => undefined)) ?? session.did}</strong></p>
      <button>Sign out</button>
    </form>
    <form method="post" action="/">
      <label for="text">Write a post</label>
      <textarea id="text" name="text" rows="4" maxlength="300" required>${draft}</textarea>
      <button>Post</button>
      ${problem && html`<p role="alert">${problem}</p>`}
      ${posted && html`<p role="status">Posted to your account.</p>`}
    </form>`)
}

export function troublePage(): Html {
  return layout(html`
    <p role="alert">Something went wrong. You have not been signed out.</p>
    <a class="button" href="/">Try again</a>`)
}
