// Each block of docs/recipes.md is an excerpt of examples/scheduler, which scheduler.test.ts runs, or is run here.
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { stripTypeScriptTypes } from 'node:module'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import example from '../../../examples/scheduler/package.json' with { type: 'json' }
import { ROOT } from '../../support/npm.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { visit } from '../../support/visitor.ts'
import suite from './package.json' with { type: 'json' }

const read = async (path: string) => (await readFile(join(ROOT, path), 'utf8')).replaceAll('\r\n', '\n')
const unindented = (code: string) => `\n${code.trim().replaceAll(/^ +/gm, '')}\n`

const page = await read('docs/recipes.md')
const excerpts = [...page.matchAll(/^```tsx\n\/\/ (\S+)\n([\s\S]*?)^```$/gm)].map(([, path, code]) => ({ path, code }))
const [, connectRecipe] = page.match(/^```ts\n([\s\S]*?)^```$/m)!

const pds = useReferencePds()

test('the page has no other block', () => {
  expect(page.match(/^ *```/gm)).toHaveLength(2 * (excerpts.length + 1))
})

test.each(excerpts)('block %# is in $path as it is shown, but for "// …"', async ({ path, code }) => {
  let rest = unindented(await read(`examples/scheduler/${path}`))
  for (const part of code.split(/^ *\/\/ …$/m).map(unindented)) {
    expect(rest).toContain(part)
    rest = rest.slice(rest.indexOf(part) + part.length - 1)
  }
})

test("the example asks for the versions that the suite's lock file pins", () => {
  const { 'atproto-oauth-core': _, ...others } = { ...example.dependencies, ...example.devDependencies }
  expect(suite.devDependencies).toMatchObject(others)
})

/** With the function that the recipe leaves to the app. The one edit points createAuth() at the local network. */
async function loadConnectRecipe() {
  // Under tests/, from where the built package resolves.
  const folder = await mkdtemp(join(ROOT, 'tests/node_modules/recipe-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  const code = `${connectRecipe.replace('createAuth({', `$& ...${JSON.stringify(pds.clientOptions)},`)}
    export const connections = []
    const addConnectionIfNew = async (owner, did) => void connections.push([owner, did])`
  await writeFile(join(folder, 'connect.mjs'), stripTypeScriptTypes(code))
  return import(join(folder, 'connect.mjs'))
}

test('a further account is connected to the person who began it, who stays signed in', async () => {
  const { auth, POST, connections } = await loadConnectRecipe()
  const [owner, further, late] = await Promise.all([pds.createAccount(), pds.createAccount(), pds.createAccount()])
  const browser = visit(auth)
  // The same browser, at the recipe's own route.
  const atRoute = browser.on({ origin: auth.origin, handle: POST })
  const begin = ({ handle }) => atRoute.post('/connect', { handle })
  expect((await begin(further)).status).toBe(401)

  await browser.signIn(owner)
  const connected = await browser.approve((await begin(further)).location, further)
  expect(new URL(connected.location, auth.origin).pathname).toBe('/accounts')
  expect(await browser.did()).toBe(owner.did)
  expect(await auth.listLogins(further.did)).toEqual([])

  const begun = await begin(late)
  await browser.signOut()
  expect((await browser.approve(begun.location, late)).status).toBe(403)
  expect(connections).toEqual([[owner.did, further.did]])

  const session = await (await auth.client).restore(further.did)
  const account = await session.fetchHandler('/xrpc/com.atproto.server.getSession')
  expect(await account.json()).toMatchObject({ did: further.did })
})
