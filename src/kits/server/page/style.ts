const STYLE = `
:root{color-scheme:light dark;--page:#f3f5f8;--card:#fff;--text:#151b26;--muted:#525d6e;
  --line:#dde2ea;--field:#7b8698;--accent:#0a5fd6;--on-accent:#fff;--error:#b3261e}
@media (prefers-color-scheme:dark){:root{--page:#0e131b;--card:#171e29;--text:#eef2f7;
  --muted:#a5b0c0;--line:#2a3444;--field:#6f7c90;--accent:#6fb0ff;--on-accent:#0b1524;
  --error:#ffa39b}}
*{box-sizing:border-box}
body{margin:0;min-height:100dvh;display:grid;place-items:center;padding:1.5rem 1rem 12vh;
  background:var(--page);color:var(--text);
  font:1rem/1.5 system-ui,-apple-system,"Segoe UI",Roboto,sans-serif;overflow-wrap:anywhere}
main{width:100%;max-width:26rem;padding:2rem;background:var(--card);border:1px solid var(--line);
  border-radius:1rem}
h1{margin:0;font-size:1.5rem;line-height:1.25;letter-spacing:-.01em}
p{margin:.5rem 0 0;color:var(--muted)}
form{margin-top:1.5rem}
label{display:block;margin-bottom:.375rem;font-weight:600}
input[type=text],button,.button{width:100%;min-height:3rem;padding:.625rem .875rem;
  border-radius:.625rem;font:inherit}
input[type=text]{border:1px solid var(--field);background:transparent;color:inherit}
input[aria-invalid]{border:2px solid var(--error)}
::placeholder{color:var(--muted);opacity:.85}
button,.button{display:block;margin-top:1.25rem;border:1px solid transparent;
  background:var(--button,var(--accent));color:var(--on-button,var(--on-accent));font-weight:600;
  text-align:center;text-decoration:none;cursor:pointer}
button:hover,.button:hover{filter:brightness(1.1)}
.secondary{border-color:var(--field);background:none;color:inherit}
a,.link{color:var(--accent);font-weight:600;text-decoration:underline}
.link{display:inline;width:auto;min-height:1.5rem;margin:0;padding:0;background:none}
.logo{display:block;max-width:100%;height:3rem;margin-bottom:1.25rem;object-fit:contain}
.or{display:flex;gap:.75rem;align-items:center;margin:1.25rem 0 -.5rem;font-size:.875rem}
.or:before,.or:after{content:"";flex:1;border-top:1px solid var(--line)}
.new{margin-top:1.25rem}
.notice{margin-top:1rem;padding:.75rem .875rem;border-radius:.625rem;background:var(--page)}
:focus-visible{outline:2px solid var(--accent);outline-offset:2px}
input[type=text]:focus-visible{outline-offset:-1px}
input[aria-invalid]:focus-visible{outline-color:var(--error)}
.hint,.note,.error{font-size:.875rem}
.error{color:var(--error);font-weight:600}
.choice{display:flex;gap:.625rem;align-items:center;margin:1rem 0 0;font-weight:400}
.choice input{width:1.5rem;height:1.5rem;margin:0;accent-color:var(--accent)}
.note{margin-top:1.5rem;padding-top:1.25rem;border-top:1px solid var(--line)}
@media (max-width:30rem){body{align-items:start;padding-top:2.5rem}main{padding:1.5rem 1.25rem}}
`

/** `accent` is `#rrggbb`. It colours the main button alone, so no text can lose its contrast. */
export function styleWith(accent: string | undefined): string {
  if (!accent) return STYLE
  return `${STYLE}:root{--button:${accent};--on-button:${isLight(accent) ? '#000' : '#fff'}}`
}

/** Whether black has more contrast on it than white, by the relative luminance of WCAG 2. */
function isLight(colour: string): boolean {
  const channel = (start: number): number => {
    const value = Number.parseInt(colour.slice(start, start + 2), 16) / 255
    return value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4
  }
  return 0.2126 * channel(1) + 0.7152 * channel(3) + 0.0722 * channel(5) > 0.179
}
