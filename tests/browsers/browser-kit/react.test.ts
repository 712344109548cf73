// The manual's React hook and its component, as printed: rendered on a server, then hydrated under strict mode.

import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { installed } from '../../support/installed.ts'
import { serve } from '../../support/ports.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { run, typeErrors } from '../../support/run.ts'
import { answerPdsForm, inPage, press, useBrowser } from './support/browsers.ts'
import { createProject, link, ROOT } from './support/vite.ts'

const pds = useReferencePds()
const { newPage } = useBrowser('Chromium')

const manual = readFileSync(join(ROOT, 'docs/guides/browser-app.md'), 'utf8')
const [hook, component] = [...manual.matchAll(/```tsx\n(.*?)```/gs)].map(([, code]) => code)
const compilerOptions = {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  jsx: 'react-jsx',
  target: 'es2022',
  module: 'preserve',
  types: [],
}
const FILES = {
  'tsconfig.json': JSON.stringify({ compilerOptions }),
  'auth.ts': hook,
  'account.tsx': component,
  // The second component mounts when init() is long over.
  'app.jsx': `import { StrictMode, useState } from 'react'
    import { Account } from './account'
    function App() {
      const [hasSecond, setHasSecond] = useState(false)
      globalThis.mountSecond = () => setHasSecond(true)
      return <><main><Account /></main><aside>{hasSecond && <Account />}</aside></>
    }
    export const app = <StrictMode><App /></StrictMode>`,
  'server.js': `import { renderToString } from 'react-dom/server'
    import { app } from './app'
    setTimeout(() => console.log(renderToString(app)))`,
  // It hydrates after init(), when the page knows more than the server did.
  'client.js': `import { hydrateRoot } from 'react-dom/client'
    import { app } from './app'
    import { auth } from './auth'
    window.auth = auth
    const hydrate = () => hydrateRoot(document.querySelector('#root'), app)
    if (location.search === '?late') auth.init().then(hydrate)
    else hydrate()`,
}

let project: ReturnType<typeof createProject>
beforeAll(() => {
  project = createProject(pds.clientOptions)
  for (const [name, text] of Object.entries(FILES)) writeFileSync(join(project.folder, name), text)
  for (const name of ['react', 'react-dom', '@types/react', '@types/react-dom'])
    link(installed(name), project.folder, name)
})
afterAll(() => project.remove())

async function bundle(entry: string, platform: 'node' | 'browser'): Promise<string> {
  const outfile = join(project.folder, `${platform}.cjs`)
  const entryPoints = [join(project.folder, entry)]
  await build({ entryPoints, outfile, platform, bundle: true, jsx: 'automatic', logLevel: 'error' })
  return outfile
}

test('the hook and its component type-check', async () => {
  expect(await typeErrors(project.folder)).toBe('')
})

test("the hook follows a refusal, a sign-in, a reload, another tab's sign-out and a revocation", async () => {
  const html = (await run(process.execPath, [await bundle('server.js', 'node')])).trim()
  expect(html).toBe('<main><p>Loading…</p></main><aside></aside>')
  const script = readFileSync(await bundle('client.js', 'browser'))
  const document = `<!doctype html><meta charset="utf-8"><div id="root">${html}</div><script src="/app.js"></script>`
  const site = await serve((request, response) => {
    const [type, body] = request.url === '/app.js' ? ['text/javascript', script] : ['text/html', document]
    response.writeHead(200, { 'content-type': type }).end(body)
  })
  onTestFinished(site.close)

  const [page, user] = [await newPage(), await pds.createAccount()]
  const other = await page.browserContext().newPage()
  // React's development build reports a failed hydration or an unstable snapshot in these ways.
  const complaints: string[] = []
  for (const tab of [page, other]) {
    const isOurs = () => tab.url().startsWith(site.url)
    tab.on('pageerror', (error) => isOurs() && complaints.push(`${error}`))
    tab.on('console', (line) => {
      const isComplaint = line.type() === 'error' && !line.text().startsWith('Failed to load resource')
      if (isComplaint && isOurs()) complaints.push(line.text())
    })
  }
  page.on('dialog', (dialog) => dialog.accept(user.handle))
  const shown = (tab, part = 'main') =>
    inPage(tab, `[...document.querySelectorAll('${part} > *')].map((element) => element.textContent)`)
  async function signIn(answer?: string) {
    await page.bringToFront()
    await press(page, 'Sign in')
    await answerPdsForm(page, user, answer)
  }
  const SIGNED_IN = [`Sign out ${user.handle}`]

  await page.goto(`${site.url}/inbox`)
  await signIn('Deny access')
  await shown(page).toEqual(['You cancelled.', 'Sign in'])
  await page.evaluate('mountSecond()')
  await shown(page, 'aside').toEqual(['You cancelled.', 'Sign in'])

  await signIn()
  await shown(page).toEqual(SIGNED_IN)
  await page.reload()
  await shown(page).toEqual(SIGNED_IN)

  await other.bringToFront()
  await other.goto(`${site.url}/?late`)
  await press(other, SIGNED_IN[0])
  for (const tab of [page, other]) await shown(tab).toEqual(['You signed out.', 'Sign in'])

  await signIn()
  for (const tab of [page, other]) await shown(tab).toEqual(SIGNED_IN)
  await pds.revokeSessions(user.did)
  await page.evaluate('auth.session.fetchHandler("/xrpc/com.atproto.server.getSession").catch(() => {})')
  for (const tab of [page, other]) await shown(tab).toEqual(['Your session has ended.', 'Sign in'])
  expect(complaints).toEqual([])
}, 150_000)
