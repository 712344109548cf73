import type { LoginInfo } from 'atproto-oauth-core/server'
import { auth } from './auth.ts'
import { type Html, html } from './html.ts'
import type { Post } from './posts.ts'
import type { Profile } from './profile.ts'

const STATUS_WORDS = { waiting: 'Waiting', posted: 'Posted', refused: 'Not posted' }
const TIME = new Intl.DateTimeFormat('en', { dateStyle: 'medium', timeStyle: 'short', timeZone: 'UTC' })

export function joinPage(code: string): Html {
  return html`
    <p>Write a post now, and have it go out later.</p>
    <form method="post" action="/join">
      <label>Your handle <input name="handle" autocapitalize="none" autocomplete="username" required></label>
      <label>Invitation code <input name="code" value="${code}" required></label>
      <button>Join</button>
    </form>
    <p>Already a member? <a href="${auth.paths.signIn}">Sign in</a></p>`
}

export function welcomePage({ name, avatarUrl, email }: Profile): Html {
  return html`
    ${avatarUrl && html`<img src="${avatarUrl}" alt="Your avatar" width="64" height="64">`}
    <form method="post" action="/welcome">
      <label>Your name <input name="name" value="${name}" required></label>
      <label>Email address (optional) <input name="email" type="email" value="${email}"></label>
      <button>Continue</button>
    </form>`
}

export function postsPage(posts: Post[], needsPermission: boolean): Html {
  const permissionForm = html`
    <form method="post" action="/posts/allow">
      <p role="alert">Your posts cannot go out until you allow this app to create them.</p>
      <button>Allow posting</button>
    </form>`
  return html`
    <p><a href="/account">Your account</a></p>
    ${needsPermission && permissionForm}
    <form method="post" action="/posts">
      <label>Your post <textarea name="text" rows="3" maxlength="300" required></textarea></label>
      <label>Minutes from now <input name="minutes" type="number" min="0" value="60" required></label>
      <button>Schedule</button>
    </form>
    <ul>${posts.map(postItem)}</ul>`
}

function postItem({ rkey, text, dueAt, status, problem }: Post): Html {
  const removeForm = html`
    <form method="post" action="/posts/remove"><button name="rkey" value="${rkey}">Remove</button></form>`
  return html`
    <li>
      <p>${text} <small>Due ${TIME.format(dueAt)} UTC. ${STATUS_WORDS[status]}. ${problem}</small></p>
      ${status !== 'posted' && removeForm}
    </li>`
}

export function accountPage(logins: LoginInfo[]): Html {
  return html`
    <p><a href="/">Your posts</a></p>
    <h2>Devices</h2>
    <ul>${logins.map(loginItem)}</ul>
    <form method="post" action="${auth.paths.signOut}">
      <p>Your posts still go out after you sign out.</p>
      <button>Sign out</button> <button name="everywhere">Sign out everywhere</button>
    </form>
    <h2>Delete your account</h2>
    <form method="post" action="/account/delete">
      <p>This drops your waiting posts and ends our access. What has been posted stays.</p>
      <label><input type="checkbox" required> I would need a new invitation to return.</label>
      <button>Delete my account</button>
    </form>`
}

function loginItem({ id, userAgent, usedAt, current }: LoginInfo): Html {
  const endForm = html`
    <form method="post" action="/account/end-login"><button name="id" value="${id}">End</button></form>`
  return html`
    <li>
      <p>${userAgent ?? 'Unknown browser'} <small>Last seen ${TIME.format(usedAt)} UTC</small></p>
      ${current ? html`<strong>This device</strong>` : endForm}
    </li>`
}
