// An app in a folder of its own outside the checkout: installed by npm, and run through its own scripts.
import { type ExecFileOptions, execFile } from 'node:child_process'
import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, delimiter, dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { ROOT } from '../scripts/commands.mjs'
import { userEnv } from '../scripts/node.mjs'
import { startServerProcess } from './server-process.ts'

/** What running an example in the checkout leaves behind. */
const LOCAL_FILE = /^(node_modules|\.next|\.wrangler|\.env.*|\.dev\.vars|package-lock\.json|.*\.db(-\w+)?)$/

const OFFLINE = {
  NODE_OPTIONS: `--import ${new URL('./loopback-only.mjs', import.meta.url)}`,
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

/** With a `lockFile`, the app installs the versions that it pins. */
export async function createApp(node: string, lockFile?: URL) {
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
    /** Installs the app's dependencies, and this package from `spec`. */
    async install(spec?: string, ...flags: string[]): Promise<void> {
      if (lockFile) await cp(lockFile, join(folder, 'package-lock.json'))
      const named = `atproto-oauth-core@${spec ?? (await packBuild(join(home, 'package')))}`
      await npm(folder, 'install', '--prefer-offline', '--no-audit', '--no-fund', ...flags, named)
    },
    run: async (script: string, env = {}) => run('sh', await commandOf(script), optionsWith(env)),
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
  return join(folder, await npm(folder, 'pack', '--silent'))
}

async function npm(cwd: string, ...args: string[]): Promise<string> {
  return (await run('npm', args, { cwd, env: userEnv })).trim()
}

/** Gives the command's output, or throws with all of it. */
async function run(command: string, args: string[], options: ExecFileOptions): Promise<string> {
  try {
    return (await promisify(execFile)(command, args, { ...options, encoding: 'utf8' })).stdout
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`)
  }
}
