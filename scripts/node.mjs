// The Nodes that the tests and the demo run on.
// Plain JavaScript like the other scripts, because it runs on the system's Node, which may be 20.
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, linkSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'

// Each must be both on conda-forge and on npm. `oldest` is the nearest such version to "engines" in package.json.
const VERSIONS = { oldest: '20.19.3', 20: '20.20.2', 22: '22.22.3', 24: '24.16.0', 26: '26.10.0' }
const CACHE = fileURLToPath(new URL('../node_modules/.cache/node', import.meta.url))
const isWindows = process.platform === 'win32'
const NODE = isWindows ? 'node.exe' : 'node'

// npm tells its scripts where their project is, and an npm started from one would go there.
export const userEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_config_\w*prefix$/i.test(name)),
)

/** Installs that Node at first use. It is alone in its folder, so that on PATH it hides no npm or openssl. */
export function nodePath(name) {
  const version = VERSIONS[name]
  const path = join(CACHE, version, NODE)
  if (existsSync(path)) return path

  // Each process installs in a folder of its own, and the first to finish makes the link. So an interrupted install
  // leaves no link, and starts again.
  rmSync(path, { force: true }) // a link whose target is gone
  mkdirSync(dirname(path), { recursive: true })
  const folder = mkdtempSync(join(CACHE, `${version}-`))
  try {
    const installed = install(version, folder)
    if (!existsSync(installed))
      throw new Error(`Installing Node ${version} made no ${NODE}. Is npm's ignore-scripts on?`)
    if (isWindows) linkSync(installed, path)
    else symlinkSync(relative(dirname(path), installed), path)
  } catch (error) {
    rmSync(folder, { recursive: true, force: true })
    if (!existsSync(path)) throw error
  }
  return path
}

function install(version, folder) {
  const run = (command) => {
    console.error(`Installing Node ${version} under node_modules/ with ${command.split(' ')[0]}. This happens once.`)
    const { status } = spawnSync(command, {
      cwd: folder,
      env: userEnv,
      shell: true,
      stdio: ['ignore', 'ignore', 'inherit'],
    })
    return status === 0
  }

  const conda = `micromamba create --yes --prefix ./env --override-channels -c conda-forge nodejs==${version}`
  if (spawnSync('micromamba', ['--version']).status === 0 && run(conda)) {
    return join(folder, isWindows ? 'env' : 'env/bin', NODE)
  }
  // The npm package is a third party's copy of Node, so it is the second choice.
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ allowScripts: { node: true } }))
  const npm = `npm install --loglevel error --no-audit node@${version}`
  if (!run(npm)) throw new Error(`Could not install Node ${version}: \`${npm}\` failed.`)
  return join(folder, 'node_modules/node/bin', NODE)
}

/** Gives the exit status. If the user interrupts, this process ends too, once Node has. */
export async function runOnNode24(args, { cwd, env } = {}) {
  let child
  let isInterrupted = false
  // Ctrl-C reaches the installer or the child from the terminal. This process stays to clean up, or to wait for that.
  const onInterrupt = () => {
    isInterrupted = true
  }
  const onTerminate = () => {
    isInterrupted = true
    child?.kill()
  }
  process.on('SIGINT', onInterrupt).on('SIGTERM', onTerminate)

  const node = node24OrExit()
  const PATH = dirname(node) + delimiter + process.env.PATH
  child = spawn(node, args, { cwd, env: { ...process.env, ...env, PATH }, stdio: 'inherit' })
  const [status] = await once(child, 'exit')
  process.off('SIGINT', onInterrupt).off('SIGTERM', onTerminate)
  if (isInterrupted) process.exit(status ?? 1)
  return status ?? 1
}

function node24OrExit() {
  try {
    return nodePath(24)
  } catch (error) {
    console.error(error.message)
    process.exit(1)
  }
}
