// The package holds the README and docs/, and nothing else that a link could lead to.
import { existsSync } from 'node:fs'
import { posix } from 'node:path'
import { expect, test } from 'vitest'
import { filesUnder, ROOT, readText } from './files.ts'

const prose = (page: string) => readText(page).replaceAll(/^ *```[\s\S]*?^ *```/gm, '')
const PACKED = ['README.md', 'LICENSE', ...JSON.parse(readText('package.json')).files]

const anchorsOf = (page: string) =>
  [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replaceAll(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

function isBroken(page: string, link: string): boolean {
  const [path, anchor] = link.split('#')
  const file = path ? posix.join(page, '..', path) : page
  if (!PACKED.includes(file.split('/')[0]) || !existsSync(ROOT + file)) return true
  return anchor !== undefined && !anchorsOf(file).includes(anchor)
}

test.each(['README.md', ...filesUnder('docs', '.md')])('the links of %s work in the installed package', (page) => {
  const links = [...prose(page).matchAll(/(?:\]\(|src=")(?!https?:)([^)"]+)/g)].map(([, link]) => link)
  expect(links.filter((link) => isBroken(page, link))).toEqual([])
})

test.each(['src/index.ts', 'docs/nothing.md', 'docs/api.md#nothing'])('the check refuses a link to %s', (link) => {
  expect(isBroken('README.md', link)).toBe(true)
})
