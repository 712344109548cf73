import { contrast } from './contrast.js'

const BLACK = '#000000'
const WHITE = '#ffffff'
const LIGHT_CARD = WHITE
const DARK_CARD = '#171e29'
// WCAG 2, success criterion 1.4.11.
const MIN_CONTRAST_OF_CONTROL = 3

const STYLE = `
:root{color-scheme:light dark;--page:#f3f5f8;--card:${LIGHT_CARD};--text:#151b26;--muted:#525d6e;
  --line:#dde2ea;--field:#7b8698;--accent:#0a5fd6;--on-accent:#fff;--error:#b3261e;--alert:#fdf0ef}
@media (prefers-color-scheme:dark){:root{--page:#0e131b;--card:${DARK_CARD};--text:#eef2f7;
  --muted:#a5b0c0;--line:#2a3444;--field:#6f7c90;--accent:#6fb0ff;--on-accent:#0b1524;
  --error:#ffa39b;--alert:#33222a}}
*{box-sizing:border-box}
body{margin:0;min-height:100dvh;display:grid;grid-template-rows:2fr auto 3fr;justify-items:center;
  padding:1.5rem 1rem;background:var(--page);color:var(--text);
  font:1rem/1.5 system-ui,-apple-system,"Segoe UI",Roboto,sans-serif;overflow-wrap:anywhere}
main{grid-row:2;width:100%;max-width:26rem;padding:2rem;background:var(--card);
  border:1px solid var(--line);border-radius:1rem}
h1{margin:0;font-size:1.5rem;line-height:1.25;letter-spacing:-.01em}
p{margin:.5rem 0 0;color:var(--muted)}
p:empty{display:none}
form{margin-top:1.5rem}
label{display:block;margin-bottom:.375rem;font-weight:600}
input[type=text],button,.button{width:100%;min-height:3rem;padding:.625rem .875rem;
  border-radius:.625rem;font:inherit}
input[type=text]{border:1px solid var(--field);background:transparent;color:inherit;
  text-overflow:ellipsis}
[dir=rtl] input[type=text]{text-align:right}
input:has(+.error){scroll-margin-bottom:6rem}
input[aria-invalid]{border:2px solid var(--error)}
::placeholder{color:var(--muted);opacity:.85}
button,.button{display:block;margin-top:1.25rem;border:1px solid var(--edge,transparent);
  background:var(--button,var(--accent));color:var(--on-button,var(--on-accent));font-weight:600;
  text-align:center;text-decoration:none;cursor:pointer}
button:hover,.button:hover{filter:brightness(1.1)}
.secondary{border-color:var(--field);background:none;color:inherit}
a,.link{color:var(--accent);font-weight:600;text-decoration:underline}
.link{display:inline;width:auto;min-height:1.5rem;margin:0;padding:0;border:0;border-radius:0;
  background:none;text-align:start}
.logo{display:block;max-width:min(100%,15rem);height:3rem;margin-bottom:1.25rem;object-fit:contain}
.or{display:flex;gap:.75rem;align-items:center;margin:1.25rem 0 -.5rem;font-size:.875rem}
.or:before,.or:after{content:"";flex:1;border-top:1px solid var(--line)}
.new{margin-top:1.25rem}
.notice{margin-top:1rem;padding:.75rem .875rem;border-radius:.625rem;background:var(--page)}
.notice a{display:inline-block}
:focus-visible{outline:2px solid var(--accent);outline-offset:2px}
input[type=text]:focus-visible{outline-offset:-1px}
input[aria-invalid]:focus-visible{outline-color:var(--error)}
.hint,.note,.error{font-size:.875rem}
.error{color:var(--error);font-weight:600}
.error.notice{background:var(--alert);font-size:1rem;font-weight:500}
.choice{display:flex;gap:.625rem;align-items:center;margin:1rem 0 0;font-weight:400}
.choice input{flex:none;width:1.5rem;height:1.5rem;margin:0;accent-color:var(--accent)}
.note{margin-top:1.5rem;padding-top:1.25rem;border-top:1px solid var(--line)}
@media (max-width:30rem){body{grid-template-rows:0 auto 1fr}main{padding:1.5rem 1.25rem}
  h1{font-size:1.375rem}}
`

/** `accent` is `#rrggbb`. It colours the main button alone, so no text can lose its contrast. */
export function styleWith(accent: string | undefined): string {
  if (!accent) return STYLE
  const onAccent = contrast(accent, BLACK) > contrast(accent, WHITE) ? BLACK : WHITE
  // Blue links would clash with the app's own colour.
  return `${STYLE}:root{--accent:var(--text);--button:${accent};--on-button:${onAccent};
  --edge:${edgeOn(LIGHT_CARD, accent)}}
@media (prefers-color-scheme:dark){:root{--edge:${edgeOn(DARK_CARD, accent)}}}`
}

/** A button that is close to the card's colour needs an outline to be seen as one. */
function edgeOn(card: string, accent: string): string {
  return contrast(card, accent) < MIN_CONTRAST_OF_CONTROL ? 'var(--muted)' : accent
}
