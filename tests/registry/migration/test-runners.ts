import { cp, mkdir, symlink } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { text } from 'node:stream/consumers'
import { WebKey } from 'atproto-oauth-core/web'
import { beforeAll, expect, test } from 'vitest'
import { approve } from '../../../demo/approve.ts'
import { hostedMetadata } from '../../support/client-metadata.ts'
import { installed } from '../../support/installed.ts'
import { serve } from '../../support/ports.ts'
import { newPrivateKey } from '../../support/stage.ts'
import { fileNamed, tsxArguments, tsxWrapperEnv } from './manual.ts'
import { createProject, manifestOf, type Project } from './project.ts'
import type { Stage } from './stage.ts'
import { NODE_WRAPPER } from './wrappers.ts'

const JEST_FILES = ['jest.config.cjs', 'jest-resolver.cjs', 'jsdom-environment.cjs']
const RUNNERS = ['@babel/preset-env', 'babel-jest', 'jest', 'jest-environment-jsdom', 'jsdom', 'tsx', 'vitest']

/** The project finds the runners as if it had installed them, and none of the tests' other packages. */
async function linkRunners(folder: string): Promise<void> {
  for (const name of RUNNERS) {
    const path = join(folder, name)
    await mkdir(dirname(path), { recursive: true })
    await symlink(installed(name === 'vitest' ? 'vitest-5' : name), path, 'junction')
  }
}

export function testRunners(stage: Stage) {
  let project: Project

  beforeAll(async () => {
    const { pds, users, tarball } = stage
    const [clientMetadata, privateKey] = [hostedMetadata('runners'), newPrivateKey()]
    const keyset = [await WebKey.fromImportable(privateKey, 'first')]
    await pds.registerClient(pds.app({ clientMetadata, keyset }).client.clientMetadata)
    const person = await serve(async (request, response) => {
      response.end(String(await approve(await text(request), users[0])))
    })

    const dependencies = { 'atproto-oauth-core': `file:./${basename(tarball)}`, [NODE_WRAPPER]: '0.3.17' }
    const { handle } = users[0]
    const files = {
      'package.json': manifestOf(dependencies),
      'config.json': { network: pds.clientOptions, clientMetadata, privateKey, handle, approveUrl: person.url },
      ...Object.fromEntries(JEST_FILES.map((name) => [name, fileNamed(name)])),
    }
    project = await createProject(stage, { files })
    await project.moveOver(NODE_WRAPPER)
    await cp(join(import.meta.dirname, 'runners'), project.folder, { recursive: true })
    await linkRunners(join(project.folder, '../node_modules'))
    return person.close
  }, 300_000)

  const run = (env: object, script: string, ...args: string[]) =>
    project.exec([process.execPath, installed(script), ...args], env)

  test.each([
    ['node', 'undefined'],
    ['./jsdom-environment.cjs', 'object'],
  ])("Jest with the manual's configuration, in %s", async (environment, DOCUMENT) => {
    const flags = ['--json', '--env', environment, '--cacheDirectory', '.jest-cache']
    const report = await run({ DOCUMENT }, 'jest/bin/jest.js', 'jest.spec.js', ...flags)
    expect(JSON.parse(report)).toMatchObject({ numPassedTests: 2, success: true })
  })

  test('Vitest with jsdom', async () => {
    const report = await run(
      {},
      'vitest-5/vitest.mjs',
      'run',
      'vitest.spec.mjs',
      '--environment=jsdom',
      '--reporter=tap-flat',
    )
    expect(report).toMatch(/^ok 1 .*signs in/m)
  })

  test('tsx on an ES module', async () => {
    await cp(join(project.folder, 'script.ts'), join(project.folder, 'script.mts'))
    expect(await run({}, 'tsx/dist/cli.mjs', 'script.mts')).toBe(stage.users[0].handle)
  })

  test.each(['mts', 'cts'])("tsx on a CommonJS wrapper, from .%s, with the manual's command", async (ending) => {
    await cp(join(project.folder, 'on-wrapper.ts'), join(project.folder, `on-wrapper.${ending}`))
    expect(await run(tsxWrapperEnv(), 'tsx/dist/cli.mjs', `on-wrapper.${ending}`)).toBe(stage.users[0].did)
  })

  test("tsx on CommonJS, with the manual's command", async () => {
    await cp(join(project.folder, 'script.ts'), join(project.folder, 'script.cts'))
    expect(await project.exec([process.execPath, ...tsxArguments()], {})).toBe(stage.users[0].handle)
  })
}
