// `npm start` and `npm run demo`. Plain JavaScript, because it runs on the system's Node, which may be 20.
import { existsSync } from 'node:fs'
import { installPackages, ROOT, stop } from '../scripts/commands.mjs'
import { runOnNode24 } from '../scripts/node.mjs'

process.chdir(ROOT)
const [account, ...extra] = process.argv.slice(2)
const isDemo = account === 'web' // no handle, as it has no dot

if (isDemo && extra.length > 0) stop('Usage: npm run demo')
if (extra.length > 0 || account?.startsWith('-')) stop('Usage: npm start [-- <handle, DID or server>]')
if (!existsSync('dist/index.js')) stop('The package is not built. Run npm install first.')

if (account === undefined || isDemo) {
  installPackages('demo')
  process.exitCode = await runOnNode24([isDemo ? 'demo/web.ts' : 'demo/command-line.ts'])
} else {
  // Compiled for this Node, so that signing in to a real account installs nothing.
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
