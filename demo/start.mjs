// `npm start` and `npm run demo`. Plain JavaScript, because it runs on the system's Node, which may be 20.
import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const [account, ...extra] = process.argv.slice(2)
const isDemo = account === 'web' // no handle, as it has no dot

if (isDemo && extra.length > 0) stop('Usage: npm run demo')
if (extra.length > 0 || account?.startsWith('-')) stop('Usage: npm start [-- <handle, DID or server>]')
if (!existsSync('dist/index.js')) stop('The package is not built. Run npm install first.')

if (account === undefined || isDemo) {
  // npm writes this file last, so an interrupted install is taken up again.
  if (!existsSync('tests/node_modules/.package-lock.json')) {
    console.log('Installing the reference PDS under tests/. This happens once.')
    npm('run --silent setup:tests')
  }
  npm(`--prefix tests run --silent node -- ../demo/${isDemo ? 'web' : 'local'}.ts`)
} else {
  // Compiled for this Node, so that signing in to a real account needs nothing from tests/.
  const outDir = 'node_modules/.cache/demo'
  const { build } = await import('tsup')
  await build({
    config: false,
    entry: ['examples/cli.ts'],
    external: ['@atproto/api'],
    format: 'esm',
    outDir,
    outExtension: () => ({ js: '.mjs' }),
    silent: true,
  })
  await import(`../${outDir}/cli.mjs`)
}

function npm(command) {
  const { status } = spawnSync(`npm ${command}`, { shell: true, stdio: 'inherit' })
  if (status !== 0) process.exit(status ?? 1)
}

function stop(message) {
  console.error(message)
  process.exit(1)
}
