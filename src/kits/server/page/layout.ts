import { utf8 } from '../../../util/encoding.js'
import { PRIVATE } from '../http/responses.js'
import { Html, html } from './html.js'
import type { PageSettings } from './settings.js'
import { styleWith } from './style.js'

interface Page {
  status: number
  title: string
  content: Html
}

export async function pageResponse(settings: PageSettings, page: Page): Promise<Response> {
  const { lang, direction, logo, accent } = settings
  const style = styleWith(accent)
  const document = html`<!doctype html>
<html lang="${lang}" dir="${direction}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<title>${page.title}</title>
<style>${new Html(style)}</style>
</head>
<body>
<main>
${logo && html`<img class="logo" src="${logo.href}" alt="">`}
<h1>${page.title}</h1>
${page.content}
</main>
</body>
</html>`
  const headers = {
    ...PRIVATE,
    // Under `no-store`, going back to a form's response asks to send the form again. No page holds
    // a secret.
    'cache-control': 'private, no-cache',
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': await securityPolicy(settings, style),
  }
  return new Response(document.markup, { status: page.status, headers })
}

async function securityPolicy(settings: PageSettings, style: string): Promise<string> {
  const digest = await crypto.subtle.digest('SHA-256', utf8(style))
  const styleHash = btoa(String.fromCharCode(...new Uint8Array(digest)))
  const directives = [
    "default-src 'none'",
    `style-src 'sha256-${styleHash}'`,
    `img-src ${imageSources(settings)}`,
    // Browsers hold the redirect that follows a form to this, and the account's server can be
    // anywhere.
    `form-action 'self' ${settings.allowsHttp ? 'https: http:' : 'https:'}`,
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ]
  return directives.join('; ')
}

function imageSources({ logo }: PageSettings): string {
  if (!logo) return "'self'"
  return `'self' ${logo.protocol === 'data:' ? 'data:' : logo.origin}`
}
