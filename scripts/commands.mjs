// The steps that the integration tests, the benchmark and the demo share.
import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { userEnv } from './node.mjs'

export const ROOT = fileURLToPath(new URL('..', import.meta.url))

export function stop(message) {
  console.error(message)
  process.exit(1)
}

/** Installs what the folder's lock file pins. Unlike `npm ci`, it is quick when all of that is there. */
export function installPackages(folder) {
  npm('install --no-save --no-audit --no-fund --loglevel error', folder)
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
