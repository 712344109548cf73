// A user's project in a folder outside the checkout, under one package manager.

import { execFile } from 'node:child_process'
import { cp, mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { expect } from 'vitest'
import { userEnv } from '../../../scripts/node.mjs'
import { installed } from '../../support/installed.ts'
import { ROOT, run } from '../../support/npm.ts'
import { checkFor, editFor } from './manual.ts'
import type { Stage } from './stage.ts'

const QUICK = ['--ignore-scripts', '--prefer-offline']
const YARN_4 = installed('@yarnpkg/cli-dist/bin/yarn.js')

/** By the name in the manual's table. */
const MANAGERS = {
  npm: { install: ['npm', 'install', '--no-audit', '--no-fund', ...QUICK] },
  Bun: { install: [installed('.bin/bun'), 'install', '--ignore-scripts'] },
  'pnpm 8': { install: ['node', installed('pnpm-8/bin/pnpm.cjs'), 'install', ...QUICK] },
  'pnpm 9': { install: ['node', installed('pnpm-9/bin/pnpm.cjs'), 'install', ...QUICK] },
  'pnpm 10': { install: ['node', installed('pnpm-10/bin/pnpm.cjs'), 'install', ...QUICK] },
  'pnpm 12': { install: [installed('pnpm/pnpm'), 'install', ...QUICK] },
  'Yarn 1': { install: ['node', installed('yarn/bin/yarn.js'), 'install', ...QUICK] },
  'Yarn 4': { install: ['node', YARN_4, 'install', '--mode=skip-build'], node: ['node', YARN_4, 'node'] },
}

const LOCK_FILES = { npm: 'package-lock.json', Bun: 'bun.lock', pnpm: 'pnpm-lock.yaml', Yarn: 'yarn.lock' }

const NOT_COMMITTED = /^(node_modules|\.yarn|\.pnp\..*)$/

const registry = await run(ROOT, 'npm', 'config', 'get', 'registry')
const env = {
  ...userEnv,
  CI: 'false', // or else a lock file may not change
  DO_NOT_TRACK: '1',
  YARN_ENABLE_TELEMETRY: '0',
  npm_config_update_notifier: 'false',
  pnpm_config_update_notifier: 'false',
}

export type Manager = keyof typeof MANAGERS

interface Layout {
  manager?: Manager
  /** By path. An object is written as JSON. */
  files: Record<string, string | object>
  /** The folder of the package that uses the wrapper. */
  member?: string
}

export type Project = Awaited<ReturnType<typeof createProject>>

export async function createProject(stage: Stage, { manager = 'npm', files, member = '.' }: Layout) {
  const root = join(await mkdtemp(join(stage.scratch, 'project-')), 'root')
  const folder = join(root, member)
  const { install, node = [process.execPath] } = MANAGERS[manager] as { install: string[]; node?: string[] }
  // Yarn has a registry of its own.
  const yarnEnv = { 'Yarn 1': { YARN_REGISTRY: registry }, 'Yarn 4': { YARN_NPM_REGISTRY_SERVER: registry } }[manager]

  async function exec(cwd: string, [command, ...args]: string[], moreEnv = {}): Promise<string> {
    try {
      return (await promisify(execFile)(command, args, { cwd, env: { ...project.env, ...moreEnv } })).stdout.trim()
    } catch (error: any) {
      throw new Error(`${error.message}\n${error.stdout}`)
    }
  }
  async function write(path: string, content: string | object) {
    await mkdir(dirname(join(root, path)), { recursive: true })
    await writeFile(join(root, path), typeof content === 'string' ? content : JSON.stringify(content))
  }
  async function installAndCheck(wrapper: string, isOurs: boolean, command = install, place = root) {
    await exec(place, command)
    const printed = await exec(join(place, member), [...node, '-p', checkFor(wrapper)])
    expect(printed, `our core under ${wrapper}`).toBe(String(isOurs))
  }

  const { file, line } = editFor(manager)
  const lock = LOCK_FILES[manager.split(' ')[0]]
  let oldLock = ''
  const project = {
    folder,
    node,
    install,
    env: { ...env, ...yarnEnv },
    write,
    exec: (command: string[], moreEnv: object) => exec(folder, command, moreEnv),
    installOfficial: (wrapper: string) => installAndCheck(wrapper, false),
    async moveOver(wrapper: string, command = install) {
      oldLock = await readFile(join(root, lock), 'utf8').catch(() => '')
      const text = await readFile(join(root, file), 'utf8').catch(() => '')
      await write(file, file.endsWith('.json') ? merged(JSON.parse(text), JSON.parse(`{${line}}`)) : `${text}${line}\n`)
      await installAndCheck(wrapper, true, command)
    },
    /** Installs again, after the line has been added. */
    reinstall: (wrapper: string, command: string[]) => installAndCheck(wrapper, true, command),
    async raise(wrapper: string, version: string) {
      const manifest = JSON.parse(await readFile(join(folder, 'package.json'), 'utf8'))
      await write(join(member, 'package.json'), merged(manifest, { dependencies: { [wrapper]: version } }))
      await installAndCheck(wrapper, true)
    },
    /** Installs what would be committed, at another path. The project is removed, so that no path into it works. */
    async installInClone(wrapper: string, command: string[]) {
      const clone = join(await mkdtemp(join(stage.scratch, 'clone-')), 'elsewhere')
      await cp(root, clone, { recursive: true, filter: (path) => !NOT_COMMITTED.test(basename(path)) })
      await rm(root, { recursive: true })
      await installAndCheck(wrapper, true, command, clone)
    },
    async rollBack(wrapper: string) {
      await (files[file] ? write(file, files[file]) : rm(join(root, file)))
      await write(lock, oldLock)
      await installAndCheck(wrapper, false)
    },
  }
  for (const [path, content] of Object.entries(files)) await write(path, content)
  await cp(stage.tarball, join(root, basename(stage.tarball)))
  await cp(join(import.meta.dirname, 'apps'), folder, { recursive: true })
  return project
}

function merged(manifest: object, edit: object): object {
  const sections = Object.entries(edit).map(([name, entries]) => [name, { ...manifest[name], ...entries }])
  return { ...manifest, ...Object.fromEntries(sections) }
}

export function manifestOf(dependencies: object, rest = {}) {
  return { name: 'app', version: '1.0.0', private: true, dependencies, ...rest }
}
