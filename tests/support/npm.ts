// Packs and installs the package as its users do, in folders outside the checkout.
import { execFile } from 'node:child_process'
import { cp, mkdir, symlink, writeFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { userEnv } from '../../scripts/node.mjs'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

export async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  try {
    return (await promisify(execFile)(command, args, { cwd, env: userEnv })).stdout.trim()
  } catch (error: any) {
    throw new Error(`${error.message}\n${error.stdout}`)
  }
}

/** The working tree without what is built or installed. Building in the checkout would pull dist/ from under other tests. */
async function copyProject(folder: string): Promise<void> {
  const filter = (path: string) => !['.git', 'node_modules', 'dist'].includes(basename(path))
  await cp(ROOT, folder, { recursive: true, filter })
}

/** Gives the tarball's path. */
export async function pack(folder: string): Promise<string> {
  await copyProject(folder)
  await symlink(join(ROOT, 'node_modules'), join(folder, 'node_modules'), 'junction')
  return join(folder, await run(folder, 'npm', 'pack', '--silent'))
}

/** Gives the repository's URL. */
export async function commit(folder: string): Promise<string> {
  await copyProject(folder)
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false', 'core.hooksPath=none']
  const git = (...args: string[]) => run(folder, 'git', ...settings.flatMap((setting) => ['-c', setting]), ...args)
  await git('init')
  await git('add', '.')
  await git('commit', '-m', 'Snapshot')
  return `git+file://${folder}`
}

export async function installInNewApp(folder: string, npmArgs: string[]): Promise<string> {
  await mkdir(folder)
  await writeFile(join(folder, 'package.json'), JSON.stringify({ private: true }))
  await cp(new URL('../registry/package/app.cjs', import.meta.url), join(folder, 'app.cjs'))
  await run(folder, 'npm', 'install', '--no-audit', '--no-fund', ...npmArgs)
  return folder
}
