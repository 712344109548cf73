// An app in a folder of its own outside the checkout: installed by npm, and run through its own scripts.
import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, delimiter, dirname, join } from 'node:path'
import { nodePath } from '../../../../scripts/node.mjs'
import { ROOT, run as runIn } from '../../../support/npm.ts'
import { run } from '../../../support/run.ts'
import { startServerProcess } from '../../../support/server-process.ts'

/** For a test that installs or builds an app. */
export const SLOW_MS = 500_000

/** What running an example in the checkout leaves behind. */
const LOCAL_FILE = /^(node_modules|\.next|\.wrangler|\.env.*|\.dev\.vars|package-lock\.json|.*\.db(-\w+)?)$/

const OFFLINE = {
  NODE_OPTIONS: `--import ${new URL('../../../../demo/loopback-only.mjs', import.meta.url)}`,
  NEXT_TELEMETRY_DISABLED: '1',
  NUXT_TELEMETRY_DISABLED: '1',
  ASTRO_TELEMETRY_DISABLED: '1',
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_SEND_ERROR_REPORTS: 'false',
  WRANGLER_HIDE_BANNER: 'true', // and its check for updates
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
  DO_NOT_TRACK: '1',
  NO_COLOR: '1',
}

export type App = Awaited<ReturnType<typeof createApp>>

export async function createApp(node = nodePath(22)) {
  const home = await mkdtemp(join(tmpdir(), 'oauth-app-'))
  const folder = join(home, 'app')
  const PATH = [dirname(node), join(folder, 'node_modules/.bin'), process.env.PATH].join(delimiter)
  const optionsWith = (env: object) => ({ cwd: folder, env: { PATH, HOME: home, ...OFFLINE, ...env } })

  /** Without npm in between, which would not pass a signal on. */
  async function commandOf(script: string): Promise<string[]> {
    const { scripts = {} } = JSON.parse(await readFile(join(folder, 'package.json'), 'utf8'))
    return ['-c', `exec ${script.replace(/^npm run (\S+)( --)?/, (_, name) => scripts[name])}`]
  }

  return {
    home,
    folder,
    /** `source` is relative to the checkout. */
    copy: (source: string) =>
      cp(join(ROOT, source), folder, { recursive: true, filter: (path) => !LOCAL_FILE.test(basename(path)) }),
    /** Installs the app's dependencies at the suite's pinned versions, and this package from `spec`. */
    async install(spec?: string, ...flags: string[]): Promise<void> {
      await cp(new URL('../package-lock.json', import.meta.url), join(folder, 'package-lock.json'))
      const named = `atproto-oauth-core@${spec ?? (await packBuild(join(home, 'package')))}`
      await runIn(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...flags, named)
    },
    run: async (script: string, env = {}) => run('sh', await commandOf(script), { ...optionsWith(env), timeout: 0 }),
    start: async (script: string, ready: RegExp, env = {}) =>
      startServerProcess('sh', await commandOf(script), { ...optionsWith(env), ready, exitSignal: 'SIGTERM' }),
    remove: () => rm(home, { recursive: true, force: true, maxRetries: 3 }),
  }
}

/** A tarball of the build that is already there, so that each app does not compile the package again. */
async function packBuild(folder: string): Promise<string> {
  const { scripts: _, ...manifest } = JSON.parse(await readFile(join(ROOT, 'package.json'), 'utf8'))
  await cp(join(ROOT, 'dist'), join(folder, 'dist'), { recursive: true })
  await writeFile(join(folder, 'package.json'), JSON.stringify(manifest))
  return join(folder, await runIn(folder, 'npm', 'pack', '--silent'))
}
