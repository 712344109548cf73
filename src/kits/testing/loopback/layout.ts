import { Html, html } from '../../server/page/html.js'
import { randomId } from '../random.js'

// Unlike the pages of /server, so that nobody takes one for the app's own.
const STYLE = new Html(`
:root{color-scheme:light dark}
*{box-sizing:border-box}
body{margin:0;border-top:.5rem solid #e0a100;font:1rem/1.5 system-ui,sans-serif;
  background:Canvas;overflow-wrap:anywhere}
main{max-width:34rem;margin:2rem auto;padding:0 1rem}
h1{font-size:1.5rem;line-height:1.25}
fieldset{min-width:0;margin:1.25rem 0;padding:.5rem 1rem 1rem;border:1px solid #888;
  border-radius:.5rem}
legend{padding:0 .25rem;font-weight:600}
label{display:flex;gap:.625rem;align-items:center;margin-top:.5rem}
input{flex:none;width:1.5rem;height:1.5rem;margin:0}
.field{display:block;margin-top:.75rem}
.field input{width:100%;height:2.75rem;margin-top:.25rem;padding:0 .625rem;font:inherit}
.hint{margin:.75rem 0 0;font-size:.875rem}
li{margin-top:.5rem}
code{font-size:.875rem}
button{min-height:2.75rem;margin-right:.5rem;padding:0 1.5rem;border:1px solid #888;
  border-radius:.5rem;background:CanvasText;color:Canvas;font:inherit;font-weight:600}
.secondary{background:none;color:inherit}
[role=alert]{padding-left:.75rem;border-left:.25rem solid #d93025;font-weight:600}
`)

interface PageOptions {
  status?: number
  script?: Html
}

export function page(title: string, content: Html, options: PageOptions = {}): Response {
  const { status = 200, script } = options
  const nonce = randomId()
  const document = html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style nonce="${nonce}">${STYLE}</style>
</head>
<body>
<main>
<h1>${title}</h1>
${content}
</main>
${script && html`<script nonce="${nonce}">${script}</script>`}
</body>
</html>`
  const ownCodeOnly = `default-src 'none'; style-src 'nonce-${nonce}'; script-src 'nonce-${nonce}'`
  const headers = {
    'cache-control': 'no-store',
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': `${ownCodeOnly}; base-uri 'none'; frame-ancestors 'none'`,
  }
  return new Response(document.markup, { status, headers })
}

export function joined(parts: Html[]): Html {
  return new Html(parts.map(({ markup }) => markup).join('\n'))
}
