// The steps that the integration tests, the benchmark and the demo share.
import { spawnSync } from 'node:child_process'
import { existsSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { userEnv } from './node.mjs'

export const ROOT = fileURLToPath(new URL('..', import.meta.url))

export function stop(message) {
  console.error(message)
  process.exit(1)
}

export function requireRootPackages() {
  if (!existsSync(join(ROOT, 'node_modules/tsup'))) stop('Run npm install first.')
}

/** Installs what the folder's lock file pins, unless that is there. Even to find that out takes npm many seconds. */
export function installPackages(folder) {
  if (isInstalled(folder)) return
  console.error(`Installing the packages of ${folder}/package.json.`)
  npm('install --no-save --no-audit --no-fund --loglevel error', folder)
}

function isInstalled(folder) {
  const changedAt = (file) => statSync(join(ROOT, folder, file), { throwIfNoEntry: false })?.mtimeMs ?? 0
  // npm writes this file last, so an interrupted install is taken up again.
  const installedAt = changedAt('node_modules/.package-lock.json')
  return installedAt > Math.max(changedAt('package.json'), changedAt('package-lock.json'))
}

export function build() {
  npm('run --silent build -- --silent', '.')
}

function npm(command, folder) {
  // npm reports on stderr, which leaves stdout to the command that was asked for.
  const options = { cwd: join(ROOT, folder), env: userEnv, shell: true, stdio: ['ignore', process.stderr, 'inherit'] }
  const { status } = spawnSync(`npm ${command}`, options)
  if (status !== 0) stop(`\`npm ${command}\` failed in ${options.cwd}.`)
}
