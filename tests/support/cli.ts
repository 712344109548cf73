// Runs the real command line in a process of its own, which can reach nothing but loopback.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { afterAll, beforeAll } from 'vitest'

export interface Surroundings {
  /** See `reroute.mjs`. Without a route, a fetch fails unsent. */
  routes?: Record<string, string>
  /** The addresses or the error code for each host name, and for `*`. Default: ENOTFOUND. */
  names?: Record<string, string[] | string>
  terminals?: ('stdout' | 'stderr')[]
}

const MAIN = fileURLToPath(new URL('../../src/cli/main.ts', import.meta.url))
const PRELOAD = new URL('./cli-preload.mjs', import.meta.url).href

/** Bundles the command line for one test file, in a folder that is also its working directory. */
export function useCli() {
  const folder = mkdtempSync(join(tmpdir(), 'cli-'))
  const outfile = join(folder, 'cli.mjs')
  beforeAll(async () => {
    await build({ entryPoints: [MAIN], outfile, bundle: true, platform: 'node', format: 'esm' })
  })
  afterAll(() => rmSync(folder, { recursive: true, force: true }))

  return {
    folder,
    /** Gives the file's path. */
    save(name: string, content: string | Uint8Array): string {
      writeFileSync(join(folder, name), content)
      return join(folder, name)
    },
    /** `network` lists each look-up and fetch, as "lookup NAME" and "fetch URL". */
    async run(args: string[], surroundings: Surroundings = {}) {
      const child = spawn(process.execPath, ['--import', PRELOAD, outfile, ...args], {
        cwd: folder,
        env: { TEST_SURROUNDINGS: JSON.stringify(surroundings), NODE_COMPILE_CACHE: join(folder, 'cache') },
        stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
      })
      const outputs = Promise.all(child.stdio.slice(1).map((stream) => text(stream as Readable)))
      const [[stdout, stderr, recorded], [status]] = await Promise.all([outputs, once(child, 'close')])
      return { status, stdout, stderr, network: recorded.split('\n').filter(Boolean) }
    },
  }
}

/** The cause of each problem that `check` printed with a fix. */
export const causesIn = (output: string) =>
  [...output.matchAll(/^Problem: (.+)\n +Fix: .+/gm)].map(([, cause]) => cause)
