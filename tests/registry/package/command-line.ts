// The command line, as `npx` runs it in an app that has installed the package, on the oldest Node that is allowed.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFile } from 'node:fs/promises'
import { delimiter, dirname, join } from 'node:path'
import { text } from 'node:stream/consumers'
import { WebKey } from 'atproto-oauth-core/web'
import { expect, onTestFinished, test } from 'vitest'
import { nodePath, userEnv } from '../../../scripts/node.mjs'
import { createApp, GET_SESSION } from '../../support/app.ts'
import { hostedMetadata } from '../../support/client-metadata.ts'
import { consent } from '../../support/consent.ts'
import { freePort } from '../../support/ports.ts'

const NAME = 'atproto-oauth-core'
const LOOPBACK_ONLY = `--import ${new URL('../../../demo/loopback-only.mjs', import.meta.url)}`

export function testCommandLine(folderOf: () => string): void {
  function launch(command: string, args: string[]) {
    const PATH = dirname(nodePath('oldest')) + delimiter + process.env.PATH
    const child = spawn(command, args, { cwd: folderOf(), env: { ...userEnv, PATH, NODE_OPTIONS: LOOPBACK_ONLY } })
    onTestFinished(() => void child.kill())
    return child
  }
  const bin = () => join(folderOf(), 'node_modules/.bin', NAME)

  async function outcomeOf(child) {
    const [out, errors, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'exit')])
    return { out, errors, status }
  }
  const run = (...args: string[]) => outcomeOf(launch(bin(), args))

  /** Without npx in between, which would not pass a signal on. */
  async function startNetwork(...args: string[]) {
    const child = launch(bin(), ['network', ...args])
    const out = String((await once(child.stdout, 'data'))[0])
    const accounts = Object.fromEntries([...out.matchAll(/^ +(\S+) +(did:\S+)$/gm)].map(([, ...pair]) => pair))
    const stop = async (signal) => (await Promise.all([once(child, 'exit'), child.kill(signal)]))[0][0]
    return { accounts, stop, clientOptions: JSON.parse(out.match(/\{.*\}/)![0]) }
  }

  test('has help for each command, and exit status 2 for a wrong command line', async () => {
    for (const command of [[], ['network'], ['key'], ['check']]) {
      const usage = expect.stringContaining(['Usage:', NAME, ...command].join(' '))
      expect(await run(...command, '--help')).toEqual({ out: usage, errors: '', status: 0 })
    }
    for (const [args, named] of [
      ['', 'Usage:'],
      ['netwrok', 'no command "netwrok"'],
      ['network --prot 1', '--prot'],
      ['network --port', '--port'],
      ['network --port 99999', '"99999"'],
      ['network --port 10080', 'Browsers block the port'],
      ['network --port 0 3000', '"3000" is no handle'],
      ['key --bits', '--bits'],
      ['check', 'check --help'],
    ]) {
      const errors = expect.stringContaining(named)
      expect(await run(...args.split(' ').filter(Boolean)), args).toEqual({ out: '', errors, status: 2 })
    }
  })

  test('makes a key through npx', async () => {
    const { out, status } = await outcomeOf(launch('npx', ['--no', '--offline', NAME, 'key']))
    expect([status, out.split('\n').length]).toEqual([0, 2])
    expect((await WebKey.importAll(out)).map(({ alg }) => alg)).toEqual(['ES256'])
  })

  test('fails when its output cannot be written', async () => {
    const child = launch(bin(), ['key'])
    child.stdout.destroy()
    const [errors, [status]] = await Promise.all([text(child.stderr), once(child, 'exit')])
    expect([status, errors]).toEqual([1, expect.stringContaining('could not be written')])
  })

  test('stops the network when npx is stopped', async () => {
    const port = String(await freePort())
    const npx = launch('npx', ['--no', '--offline', NAME, 'network', '--port', port])
    await once(npx.stdout, 'data')
    npx.kill()
    // The network holds the same pipe, which so closes only once it has ended.
    await once(npx, 'close')
    await expect(fetch(`http://127.0.0.1:${port}`)).rejects.toThrow('fetch failed')
  })

  test('checks a file', async () => {
    const good = { ...hostedMetadata('app'), token_endpoint_auth_method: 'none', dpop_bound_access_tokens: true }
    await writeFile(join(folderOf(), 'good.json'), JSON.stringify(good))
    await writeFile(join(folderOf(), 'bad.json'), JSON.stringify({ ...good, scope: 'atproto repo:com.example.*' }))
    expect(await run('check', 'good.json')).toMatchObject({ errors: '', status: 0 })
    const { out, errors, status } = await run('check', 'bad.json')
    expect([out + errors, status]).toEqual([expect.stringContaining('repo:com.example.*'), 1])
  })

  test('runs a network that an app signs in to, before and after a restart', async () => {
    const port = String(await freePort())
    const first = await startNetwork('--port', port, 'Pat.test', 'kim.test')
    expect(Object.keys(first.accounts)).toEqual(['kim.test', 'lee.test', 'sam.test', 'pat.test'])
    const { client } = createApp(first.clientOptions)
    const signIn = async () => (await client.callback(await consent(await client.authorize('pat.test')))).session
    const session = await signIn()
    expect(session.did).toBe(first.accounts['pat.test'])
    const inUse = expect.stringContaining(`Port ${port} of 127.0.0.1 is in use`)
    expect(await run('network', '--port', port)).toEqual({ out: '', errors: inUse, status: 1 })
    expect(await first.stop('SIGINT')).toBe(0)

    const second = await startNetwork('--port', port, 'pat.test')
    expect([second.accounts, second.clientOptions]).toEqual([first.accounts, first.clientOptions])
    await expect(session.fetchHandler(GET_SESSION)).rejects.toMatchObject({ remedy: 'sign_in' })
    expect((await (await signIn()).fetchHandler(GET_SESSION)).status).toBe(200)
    expect(await second.stop('SIGTERM')).toBe(0)
  })
}
