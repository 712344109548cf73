import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, dirname, join } from 'node:path'
import { installed } from '../../../support/installed.ts'
import { freePort } from '../../../support/ports.ts'
import { run } from '../../../support/run.ts'

export const ROOT = join(import.meta.dirname, '../../../..')
const VITE_PACKAGE = installed('vite')
const VITE = join(VITE_PACKAGE, 'bin/vite.js')

export function link(target: string, folder: string, name: string): void {
  const path = join(folder, 'node_modules', name)
  mkdirSync(dirname(path), { recursive: true })
  symlinkSync(target, path)
}

/** Puts examples/spa in a folder, with its development dependencies. */
export function copyExample(folder: string): void {
  const filter = (path: string) => !['node_modules', 'dist'].includes(basename(path))
  cpSync(join(ROOT, 'examples/spa'), folder, { recursive: true, filter })
  link(VITE_PACKAGE, folder, 'vite')
  link(VITE, folder, '.bin/vite')
  link(join(ROOT, 'node_modules/@types/node'), folder, '@types/node')
}

/** A copy of examples/spa whose package is a link to the checkout, as `npm install` leaves it. */
export function linkedExample(): string {
  const folder = mkdtempSync(join(tmpdir(), 'vite-example-'))
  copyExample(folder)
  link(ROOT, folder, 'atproto-oauth-core')
  return folder
}

/**
 * A folder with the built package installed. The app's code stays as it is: the installed /browser entry is
 * wrapped, to add the options that lead to the test's PDS.
 */
export function createProject(clientOptions: object) {
  const folder = mkdtempSync(join(tmpdir(), 'vite-app-'))
  const copy = join(folder, 'node_modules/atproto-oauth-core')
  for (const path of ['package.json', 'dist']) cpSync(join(ROOT, path), join(copy, path), { recursive: true })
  for (const name of Object.keys(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).dependencies)) {
    link(join(ROOT, 'node_modules', name), folder, name)
  }
  renameSync(join(copy, 'dist/browser.js'), join(copy, 'dist/wrapped.js'))
  writeFileSync(
    join(copy, 'dist/browser.js'),
    `import { createBrowserAuth as create } from './wrapped.js'
    export const createBrowserAuth = (options) => create({ ...options, ...${JSON.stringify(clientOptions)} })`,
  )
  const stops: (() => Promise<unknown>)[] = []

  /** Starts one of Vite's servers, and gives the URL that it prints. */
  async function serve(...args: string[]): Promise<string> {
    const env = { ...process.env, NODE_ENV: undefined, NO_COLOR: '1' }
    const child = spawn(process.execPath, [VITE, ...args, '--port', `${await freePort()}`], { cwd: folder, env })
    const exited = once(child, 'exit')
    stops.push(() => (child.kill() ? exited : Promise.resolve()))
    let output = ''
    return new Promise((resolve, reject) => {
      exited.then(() => reject(new Error(`Vite has ended:\n${output}`)))
      for (const stream of [child.stdout, child.stderr]) {
        stream.on('data', (text) => {
          output += text
          const url = output.match(/Local: +(http\S+)\n/)?.[1]
          if (url) resolve(url)
        })
      }
    })
  }

  async function remove() {
    await Promise.all(stops.map((stop) => stop()))
    rmSync(folder, { recursive: true, force: true })
  }

  return { folder, serve, remove, build: () => run(process.execPath, [VITE, 'build'], { cwd: folder }) }
}
