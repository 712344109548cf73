// The scripts of examples/spa, run by npm on the oldest Node, with nothing changed in the app or the package.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { nodePath, userEnv } from '../../../scripts/node.mjs'
import { freePort, serve } from '../../support/ports.ts'
import { enterHandle, expectError, listedPosts, look, post, SHORT_PHONE, shows, textOf } from './example-page.ts'
import { PATIENCE, press, useBrowser } from './support/browsers.ts'
import { linkedExample } from './support/vite.ts'

const { newPage } = useBrowser('Chromium')
let folder: string
let PATH: string
beforeAll(() => {
  folder = linkedExample()
  PATH = dirname(nodePath('oldest')) + delimiter + process.env.PATH
})
afterAll(() => rmSync(folder, { recursive: true, force: true }))

/** In a process group of its own, as in a terminal. */
function npmRun(args: string[], networkPort: number | string) {
  const env = { ...userEnv, PATH, NODE_ENV: undefined, NO_COLOR: '1', NETWORK_PORT: `${networkPort}` }
  const child = spawn('npm', ['run', ...args], { cwd: folder, env, detached: true })
  let [output, isRunning] = ['', true]
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text))
  const closed = once(child, 'close').finally(() => (isRunning = false))
  async function pressCtrlC() {
    if (isRunning) process.kill(-child.pid!, 'SIGINT')
    await closed
  }
  onTestFinished(pressCtrlC)
  const prints = (text: string | RegExp) => expect.poll(() => output, PATIENCE).toMatch(text)
  const url = () => prints(/Local: +http\S+\n/).then(() => output.match(/Local: +(http\S+)/)![1])
  return { prints, url, pressCtrlC, status: closed.then(([status]) => status) }
}

async function busyPort(): Promise<string> {
  const server = await serve((_request, response) => response.end())
  onTestFinished(server.close)
  return new URL(server.url).port
}

test('npm run dev signs in without an account, outlasts a restart of Vite, and stops on Ctrl-C', async () => {
  const networkPort = await freePort()
  const dev = npmRun(['dev', '--', '--port', await busyPort()], networkPort)
  const [url, page] = [await dev.url(), await newPage()]
  await dev.prints('kim.test, lee.test, sam.test')
  await page.setViewport(SHORT_PHONE)
  await page.goto(url)
  await textOf(page, '#handle-hint').toContain('kim.test, lee.test, sam.test')
  await look(page, 'test-network')

  await enterHandle(page, 'kim.test')
  await page.locator('input[value^="repo:"]').click()
  await press(page, 'Approve')
  await post(page, 'May I?')
  await expectError(page, '#text', 'Not sent. This app needs your permission for that.')
  await look(page, 'scope-refused')
  await press(page, 'Allow posting')
  await press(page, 'Approve')
  await textOf(page, '#text').toBe('May I?')
  await press(page, 'Post')
  await listedPosts(page).toEqual(['May I?'])

  const reloaded = page.waitForNavigation(PATIENCE)
  appendFileSync(join(folder, 'vite.config.ts'), '\n')
  await dev.prints('server restarted')
  await reloaded
  await shows(page, { handle: 'kim.test' })
  await listedPosts(page).toEqual(['May I?'])

  await page.goto('about:blank')
  await dev.pressCtrlC()
  for (const stopped of [url, `http://127.0.0.1:${networkPort}`]) await expect(fetch(stopped)).rejects.toThrow()

  // The next run knows no grants.
  await npmRun(['dev', '--', '--port', new URL(url).port], networkPort).url()
  await page.goto(url)
  await textOf(page, '#notice').toContain('@kim.test was signed out')
  await press(page, 'Continue')
  await press(page, 'Approve')
  await shows(page, { handle: 'kim.test' })
}, 180_000)

test('npm run dev says what to do about a busy port', async () => {
  const port = await busyPort()
  const dev = npmRun(['dev'], port)
  expect(await dev.status).toBe(1)
  await dev.prints(new RegExp(`Port ${port} of 127.0.0.1 is in use.*\n.*NETWORK_PORT`))
})

// The port is busy, so these would fail if they started the network.
test('npm run dev:real asks for a real handle', async () => {
  const dev = npmRun(['dev:real', '--', '--port', `${await freePort()}`], await busyPort())
  const page = await newPage()
  await page.goto(await dev.url())
  await textOf(page, '#handle-hint').toContain('alice.bsky.social')
  expect(await page.evaluate('LOCAL_NETWORK')).toBe(null)
})

test.each(['production', 'development'])('a build in %s mode holds nothing of the test network', async (mode) => {
  const port = await busyPort()
  expect(await npmRun(['build', '--', '--mode', mode], port).status).toBe(0)
  const assets = join(folder, 'dist/assets')
  const built = readdirSync(assets).map((name) => readFileSync(join(assets, name), 'utf8'))
  expect(built.join()).toContain('https://bsky.social')
  expect(built.join().match(new RegExp(`kim\\.test|:${port}|allowHttp"?: ?(!0|true),|LOCAL_NETWORK`))).toBe(null)
})
