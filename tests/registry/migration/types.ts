import { cp } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { ENTRIES, specifierOf } from '../../../scripts/entries.ts'
import { typeErrors } from '../../support/run.ts'
import { node10Paths } from './manual.ts'
import { createProject, manifestOf, type Project } from './project.ts'
import type { Stage } from './stage.ts'
import { NODE_WRAPPER } from './wrappers.ts'

const EVERY_ENTRY = Object.keys(ENTRIES)
  .map((entry) => `export * as ${entry} from '${specifierOf(entry)}'\n`)
  .join('')

const MODULES = { node10: 'commonjs', bundler: 'preserve', nodenext: 'nodenext' }

export function types(stage: Stage) {
  let project: Project

  beforeAll(async () => {
    const dependencies = {
      'atproto-oauth-core': `file:./${basename(stage.tarball)}`,
      '@atproto/oauth-client-browser': '0.5.7',
      [NODE_WRAPPER]: '0.5.3',
      '@types/node': '22',
    }
    const files = { 'package.json': manifestOf(dependencies, { type: 'module' }), 'entries.ts': EVERY_ENTRY }
    project = await createProject(stage, { files })
    await project.moveOver(NODE_WRAPPER)
    await cp(join(import.meta.dirname, 'typed'), project.folder, { recursive: true })
  }, 300_000)

  /** With `skipLibCheck` off. Only the compiler's own library is spared. */
  async function errorsOf(files: string[], moduleResolution: string, ...dom: string[]) {
    const name = `tsconfig.${[files[0], moduleResolution, ...dom].join('-')}.json`
    const checks = { strict: true, noEmit: true, skipDefaultLibCheck: true, esModuleInterop: true }
    const paths = moduleResolution === 'node10' ? node10Paths() : undefined
    const modules = { module: MODULES[moduleResolution], moduleResolution, types: ['node'], paths }
    await project.write(name, {
      files,
      compilerOptions: { ...checks, ...modules, target: 'ES2022', lib: ['ES2023', ...dom] },
    })
    return typeErrors(join(project.folder, name))
  }

  test.concurrent.each(
    Object.keys(MODULES).flatMap((resolution) => [
      [resolution, []],
      [resolution, ['DOM']],
    ]),
  )('every entry resolves under %s, with the libraries %j', async (resolution, dom) => {
    expect(await errorsOf(['entries.ts', 'on-core.ts'], resolution, ...dom)).toBe('')
  })

  test.concurrent("apps on the wrappers compile, and so do the wrappers' declarations", async () => {
    const files = ['on-node.ts', 'in-browser.ts']
    expect(await errorsOf(files, 'nodenext', 'DOM', 'ESNext.Disposable')).toBe('')
  })

  test.concurrent('an app on Node wrapper 0.3 compiles, with the deprecated members', async () => {
    const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: 'nodenext' }
    const files = {
      'package.json': manifestOf({ [NODE_WRAPPER]: '0.3.17' }),
      'tsconfig.json': { files: ['on-older-node.cts'], compilerOptions },
    }
    const older = await createProject(stage, { files })
    await older.moveOver(NODE_WRAPPER)
    await cp(join(import.meta.dirname, 'typed'), older.folder, { recursive: true })
    expect(await typeErrors(older.folder)).toBe('')
  })
}
