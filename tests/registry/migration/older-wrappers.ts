// Older wrappers take some types from their own, older `@atproto` packages, which do not fit today's.
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { approve } from '../../../demo/approve.ts'
import { bundle } from '../../support/bundle.ts'
import { servePage, useChromium } from '../../support/chromium.ts'
import { typeErrors } from '../../support/run.ts'
import { BROWSER_WRAPPER, call } from './browser-wrappers.ts'
import { oldestCompiling } from './manual.ts'
import { createProject, manifestOf } from './project.ts'
import type { Stage } from './stage.ts'
import { NODE_WRAPPER } from './wrappers.ts'

export function olderWrappers(stage: Stage) {
  const newPage = useChromium()

  async function typedProject(dependencies: object, name: string) {
    const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: 'nodenext' }
    const files = {
      'package.json': manifestOf(dependencies),
      'tsconfig.json': { files: [name], compilerOptions },
      [name]: await readFile(join(import.meta.dirname, 'typed', name), 'utf8'),
    }
    return createProject(stage, { files })
  }

  test('browser wrapper 0.3.10 compiles from the version on the page, and its session stays', async () => {
    const [user] = stage.users
    const project = await typedProject({ [BROWSER_WRAPPER]: '0.3.10' }, 'in-older-browser.ts')
    let script = ''
    const site = await servePage(() => script)
    onTestFinished(site.close)
    const tab = await newPage()
    async function open(fragment = '') {
      const define = { CONFIG: JSON.stringify({ network: stage.pds.clientOptions }) }
      script = await bundle(join(project.folder, 'in-browser.mjs'), { define })
      await tab.goto('about:blank') // a new fragment alone would not load the page again
      await tab.goto(`${site.url}/${fragment}`)
      return call(tab, 'started')
    }

    await project.installOfficial(BROWSER_WRAPPER)
    await open()
    const callback = await approve(await call(tab, 'authorize', user.handle), user)
    expect(await open(`#${callback}`)).toEqual([user.handle, 'from the app'])

    const onJwks = /TS2322.*\n.*property 'jwks'/
    await project.moveOver(BROWSER_WRAPPER)
    expect(await typeErrors(project.folder)).toMatch(onJwks)
    await project.raise(BROWSER_WRAPPER, '0.3.32')
    expect(await typeErrors(project.folder)).toMatch(onJwks)

    await project.raise(BROWSER_WRAPPER, oldestCompiling('browser'))
    expect(await typeErrors(project.folder)).toBe('')
    expect([await open(), await call(tab, 'isOurs')]).toEqual([[user.handle, null], true])
    expect(await call(tab, 'refresh', user.did)).toBe(user.handle)
  })

  test('Node wrapper 0.3.8 with a keyset compiles from the version on the page', async () => {
    const project = await typedProject({ [NODE_WRAPPER]: '0.3.8' }, 'with-keyset.cts')
    await project.moveOver(NODE_WRAPPER)
    expect(await typeErrors(project.folder)).toMatch(/TS2322: Type 'JoseKey/)
    await project.raise(NODE_WRAPPER, oldestCompiling('Node'))
    expect(await typeErrors(project.folder)).toBe('')
  })
}
