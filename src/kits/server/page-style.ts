export const STYLE = `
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
input[type=text],button{width:100%;min-height:3rem;padding:0 .875rem;border-radius:.625rem;
  font:inherit}
input[type=text]{border:1px solid var(--field);background:transparent;color:inherit}
input[aria-invalid]{border:2px solid var(--error)}
::placeholder{color:var(--muted);opacity:.85}
button{margin-top:1.25rem;border:1px solid transparent;background:var(--accent);
  color:var(--on-accent);font-weight:600;cursor:pointer}
button:hover{filter:brightness(1.1)}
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
