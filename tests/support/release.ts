// A released version, built from its commit with its own build settings.
import { execFile } from 'node:child_process'
import { mkdtemp, rm, symlink } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { afterAll, beforeAll } from 'vitest'

const COMMITS = { '0.1.0': 'eabe6c1', '0.2.0': 'dff2c29' }
const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const run = promisify(execFile)

/** `dir` is filled in before the first test. */
export function useRelease(version: keyof typeof COMMITS = '0.1.0') {
  const release = { dir: '' }
  beforeAll(async () => {
    const cwd = await mkdtemp(join(tmpdir(), 'release-'))
    release.dir = cwd
    const files = ['src', 'package.json', 'tsconfig.json', 'tsup.config.ts']
    if (version !== '0.1.0') files.push('entries.ts')
    await run('git', ['archive', '-o', join(cwd, 'source.tar'), COMMITS[version], ...files], { cwd: ROOT })
    await run('tar', ['-xf', 'source.tar'], { cwd })
    await symlink(join(ROOT, 'node_modules'), join(cwd, 'node_modules'))
    await run(join(ROOT, 'node_modules/.bin/tsup'), ['--silent', '--no-dts'], { cwd })
  })
  afterAll(() => rm(release.dir, { recursive: true, force: true }))
  return release
}
