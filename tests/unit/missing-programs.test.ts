// The commands that need a program stop at once without it, and install nothing.
import { spawnSync } from 'node:child_process'
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'

const SCRIPTS = fileURLToPath(new URL('../../scripts', import.meta.url))

function newFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'programs-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  return folder
}

/** Runs a script with only the `present` programs on PATH. npm is not among them, so no run gets far. */
function run(script: string, args: string[], present: string[] = [], env = {}, scripts = SCRIPTS) {
  const PATH = newFolder()
  for (const name of present) writeFileSync(join(PATH, process.platform === 'win32' ? `${name}.exe` : name), '')
  const file = join(scripts, `${script}.mjs`)
  const { status, stderr } = spawnSync(process.execPath, [file, ...args], { env: { PATH, ...env }, encoding: 'utf8' })
  const missing = [...stderr.matchAll(/^ {2}(\S+): put it on PATH/gm)].map(([, name]) => name)
  // npm's first step is the install, or the build if the packages are there.
  return { status, stderr, missing, triedNpm: /`npm .*` failed/.test(stderr) }
}

test('the integration tests name each missing program, and how to get it', () => {
  const { status, stderr } = run('integration', ['browsers/browser-kit'], ['git', 'tar'])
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
  ['integration', [], ['openssl', 'redis-server', 'redis-cli', 'git', 'tar', 'chromium', 'firefox']],
  ['integration', ['pds', 'sign-in'], ['openssl']],
  ['integration', ['./tests/registry/'], ['git', 'tar', 'chromium']],
  ['bench', [], ['redis-server', 'redis-cli']],
  ['bench', ['million', 'redis'], ['redis-server', 'redis-cli']],
])('%s %j stops before it installs anything', (script, args, missing) => {
  expect(run(script, args, POSTGRES)).toMatchObject({ status: 1, missing, triedNpm: false })
})

test.each([
  ['integration', ['runtimes'], ['google-chrome']],
  ['integration', ['pds/other-servers'], []],
  ['bench', ['size'], []],
  ['bench', ['job', '--database', 'sqlite'], []],
])('%s %j goes on with %j', (script, args, present) => {
  expect(run(script, args, present)).toMatchObject({ missing: [], triedNpm: true })
})

test.each([
  ['integration', ['pds/other-servers']],
  ['bench', ['size']],
])('%s in a new clone asks for npm install', (script, args) => {
  const scripts = join(newFolder(), 'scripts')
  cpSync(SCRIPTS, scripts, { recursive: true })
  expect(run(script, args, [], {}, scripts)).toMatchObject({ status: 1, stderr: 'Run npm install first.\n' })
})

test('a browser that a variable names must exist', () => {
  expect(run('integration', ['runtimes'], [], { CHROMIUM: process.execPath }).missing).toEqual([])
  expect(run('integration', ['runtimes'], ['chromium'], { CHROMIUM: 'nowhere' }).missing).toEqual(['chromium'])
})

test('an unknown part gets the list of parts', () => {
  const { status, stderr } = run('integration', ['data'])
  expect(status).toBe(1)
  expect(stderr).toMatch(/^There is no part "data"\. Choose from: pds, .*databases, .*mutants\.\n.*`npm test`/)
})
