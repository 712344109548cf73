// The commands that need a program stop at once without it, and install nothing.
import { spawnSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'

/** Runs a script with only the `present` programs on PATH. npm is not among them, so no run gets far. */
function run(script: string, args: string[], present: string[] = [], env = {}) {
  const PATH = mkdtempSync(join(tmpdir(), 'programs-'))
  onTestFinished(() => rmSync(PATH, { recursive: true }))
  for (const name of present) writeFileSync(join(PATH, process.platform === 'win32' ? `${name}.exe` : name), '')
  const file = fileURLToPath(new URL(`../../scripts/${script}.mjs`, import.meta.url))
  const { status, stderr } = spawnSync(process.execPath, [file, ...args], { env: { PATH, ...env }, encoding: 'utf8' })
  const missing = [...stderr.matchAll(/^ {2}(\S+): put it on PATH/gm)].map(([, name]) => name)
  return { status, stderr, missing, triedToInstall: stderr.includes('npm install') }
}

test('the integration tests name each missing program, and how to get it', () => {
  const { status, stderr } = run('integration', ['browsers/browser-kit'], ['git'])
  expect(status).toBe(1)
  expect(stderr.trimEnd().split('\n')).toEqual([
    'These programs are missing:',
    '  chromium: put it on PATH (Debian: apt-get install chromium), or set CHROMIUM to its executable',
    '  firefox: put it on PATH (Debian: apt-get install firefox-esr), or set FIREFOX to its executable',
    '  openssl: put it on PATH (Debian: apt-get install openssl)',
  ])
})

// They are also found off PATH, where Debian puts them.
const POSTGRES = ['initdb', 'postgres', 'pgbouncer']

test.each([
  ['integration', [], ['openssl', 'redis-server', 'redis-cli', 'git', 'chromium', 'firefox']],
  ['integration', ['pds', 'sign-in'], ['openssl']],
  ['integration', ['tests/registry/'], ['git', 'chromium']],
  ['bench', [], ['redis-server', 'redis-cli']],
  ['bench', ['million', 'redis'], ['redis-server', 'redis-cli']],
])('%s %j stops before it installs anything', (script, args, missing) => {
  expect(run(script, args, POSTGRES)).toMatchObject({ status: 1, missing, triedToInstall: false })
})

test.each([
  ['integration', ['runtimes'], ['google-chrome']],
  ['integration', ['pds/other-servers'], []],
  ['bench', ['size'], []],
  ['bench', ['job', '--database', 'sqlite'], []],
])('%s %j goes on with %j', (script, args, present) => {
  expect(run(script, args, present)).toMatchObject({ missing: [], triedToInstall: true })
})

test('a browser that a variable names must exist', () => {
  expect(run('integration', ['runtimes'], [], { CHROMIUM: process.execPath }).missing).toEqual([])
  expect(run('integration', ['runtimes'], ['chromium'], { CHROMIUM: 'nowhere' }).missing).toEqual(['chromium'])
})

test('an unknown part gets the list of parts', () => {
  const { status, stderr } = run('integration', ['data'])
  expect(status).toBe(1)
  expect(stderr).toMatch(/^There is no part "data"\. Choose from: pds, .*databases, .*mutants\.\n$/)
})
