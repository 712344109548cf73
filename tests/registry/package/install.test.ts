import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { approve } from '../../../demo/approve.ts'
import { nodePath } from '../../../scripts/node.mjs'
import { installed } from '../../support/installed.ts'
import { commit, installInNewApp, pack, ROOT, run } from '../../support/npm.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { testCommandLine } from './command-line.ts'

const INSTALL_MS = 600_000
const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const pds = useReferencePds()
const scratch = mkdtempSync(join(tmpdir(), 'oauth-package-'))
afterAll(() => rm(scratch, { recursive: true, force: true }))

async function expectSignIn(app: string, loader: 'import' | 'require', execPath = process.execPath) {
  const user = await pds.createAccount()
  const args = [loader, JSON.stringify(pds.clientOptions)]
  const child = fork(join(app, 'app.cjs'), args, { cwd: app, execPath, execArgv: [], silent: true })
  child.once('message', async (url: string) => child.send(String(await approve(url, user))))
  child.send(user.handle)
  const [output, errors, [status]] = await Promise.all([text(child.stdout!), text(child.stderr!), once(child, 'exit')])
  expect({ output, errors, status }).toEqual({ output: `${user.did}\n`, errors: '', status: 0 })
}

describe('the tarball', () => {
  let tarball: string
  let app: string
  beforeAll(async () => {
    tarball = await pack(join(scratch, 'packed'))
    app = await installInNewApp(join(scratch, 'from-tarball'), [tarball])
  }, INSTALL_MS)
  const tool = (name: string, ...args: string[]) => run(scratch, installed(`.bin/${name}`), ...args)

  test('is clean for publint', async () => {
    expect(await tool('publint', 'run', tarball, '--strict')).toContain('All good!')
  })

  test('has the right types for attw', async () => {
    const report = await tool('attw', tarball, '--ignore-rules', 'cjs-resolves-to-esm', '--no-definitely-typed')
    expect(report).toContain('atproto-oauth-core/web')
  })

  test('holds the build and little else', async () => {
    const files = (await run(scratch, 'tar', '-tzf', tarball)).split('\n')
    expect(files).toContain('package/LICENSE')
    expect(
      files.filter(
        (file) => !/^package\/(dist\/|docs\/|LICENSE$|(README|CHANGELOG|SECURITY)\.md$|package\.json$)/.test(file),
      ),
    ).toEqual([])
  })

  test('signs in through import', () => expectSignIn(app, 'import'))

  describe('has a command line that', () => testCommandLine(() => app))

  test(
    'loads through require() on the oldest minor version of Node that "engines" allows, and signs in',
    async () => {
      const node = nodePath('oldest')
      expect(await run(app, node, '--version')).toContain(`v${manifest.engines.node.replace('>=', '')}.`)
      for (const entry of Object.keys(manifest.exports)) {
        const names = await run(app, node, '-p', `Object.keys(require('atproto-oauth-core${entry.slice(1)}')).length`)
        expect(Number(names), entry).toBeGreaterThan(0)
      }
      await expectSignIn(app, 'require', node)
    },
    INSTALL_MS,
  )
})

describe('a git install', () => {
  // A cache of its own records every download, also those of the build that npm runs in a clone.
  const cache = join(scratch, 'cache')
  let app: string
  beforeAll(async () => {
    app = await installInNewApp(join(scratch, 'from-git'), [
      '--cache',
      cache,
      await commit(join(scratch, 'repository')),
    ])
  }, INSTALL_MS)

  test('signs in', () => expectSignIn(app, 'import'))

  describe('has a command line that', () => testCommandLine(() => app))

  test('downloads no PDS, browser, runtime or database driver', async () => {
    const downloads = decodeURIComponent(await run(app, 'npm', 'cache', 'ls', '--cache', cache))
    const names = [...downloads.matchAll(/([^/]+)-\d+\.\d+\.\d+[^/]*\.tgz/g)].map(([, name]) => name)
    expect(names).toEqual(expect.arrayContaining(['jose', 'tsup']))
    const heavy =
      /^(pds|better-sqlite3|playwright.*|puppeteer.*|node-(bin|linux|darwin|win).*|bun|deno|workerd|miniflare|pg|(io)?redis)$/
    expect(names.filter((name) => heavy.test(name))).toEqual([])
  })
})
