import { utf8 } from '../../util/encoding.js'
import { STYLE } from './page-style.js'
import type { Problem } from './problems.js'
import { PRIVATE } from './responses.js'
import { PATHS } from './site.js'

/** What a sign-in page shows. All of it is text, which has to be escaped. */
export interface SignInView {
  appName: string
  /** What the person typed. */
  handle: string
  /** A path on this site. */
  returnTo: string
  error?: Problem
}

const ABOUT_THE_FIELD = /^(input_|handle_(not_found|mismatch)|did_|server_not_found)/

const SIGN_OUT_OTHERS =
  '<label class="choice"><input type="checkbox" name="signOutOthers"> ' +
  'Sign out my other devices</label>'

export function signInPage(view: SignInView, allowHttp: boolean): Promise<Response> {
  const { appName, handle, returnTo, error } = view
  const describedBy = error ? 'error hint' : 'hint'
  const invalid = error && ABOUT_THE_FIELD.test(error.code) ? ' aria-invalid="true"' : ''
  const hint =
    'Your handle is the name after the @ on your profile. It can also be your own domain.'
  const nextStep = 'Next, you approve the sign-in with your account’s provider.'
  const content = `<p>Use your Bluesky account, or any other account on the AT&nbsp;Protocol.</p>
<form method="post" action="${PATHS.signIn}">
<input type="hidden" name="returnTo" value="${escapeHtml(returnTo)}">
<label for="handle">Handle</label>
<input type="text" id="handle" name="handle" value="${escapeHtml(handle)}"
 placeholder="alice.bsky.social" required autofocus autocomplete="username"
 autocapitalize="none" autocorrect="off" spellcheck="false"
 inputmode="url" enterkeyhint="go" aria-describedby="${describedBy}"${invalid}>
${error ? `<p id="error" class="error" role="alert">${escapeHtml(error.message)}</p>` : ''}
<p id="hint" class="hint">${hint}</p>
${error?.code === 'other_logins_unchecked' ? SIGN_OUT_OTHERS : ''}
<button>Continue</button>
</form>
<p class="note">${nextStep} ${escapeHtml(appName)} never sees your password.</p>`
  // Browsers hold the redirect that follows a form to form-action, and the account's server can be
  // anywhere.
  const formAction = allowHttp ? "'self' https: http:" : "'self' https:"
  return page(error?.status ?? 200, `Sign in to ${appName}`, content, formAction)
}

export function signOutFailedPage(
  status: number,
  returnTo: string,
  everywhere: boolean,
): Promise<Response> {
  const content = `<p role="alert">Signing out did not finish, so you may still be signed in.</p>
<form method="post" action="${PATHS.signOut}">
<input type="hidden" name="returnTo" value="${escapeHtml(returnTo)}">
<button${everywhere ? ' name="everywhere"' : ''}>Try again</button>
</form>`
  return page(status, 'Not signed out yet', content, "'self'")
}

async function page(
  status: number,
  title: string,
  content: string,
  formAction: string,
): Promise<Response> {
  const html = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<title>${escapeHtml(title)}</title>
<style>${STYLE}</style>
</head>
<body>
<main>
<h1>${escapeHtml(title)}</h1>
${content}
</main>
</body>
</html>`
  const headers = {
    ...PRIVATE,
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': await securityPolicy(formAction),
  }
  return new Response(html, { status, headers })
}

async function securityPolicy(formAction: string): Promise<string> {
  const digest = await crypto.subtle.digest('SHA-256', utf8(STYLE))
  const styleHash = btoa(String.fromCharCode(...new Uint8Array(digest)))
  const directives = [
    "default-src 'none'",
    `style-src 'sha256-${styleHash}'`,
    "img-src 'self'",
    `form-action ${formAction}`,
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ]
  return directives.join('; ')
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}
