// A link of the manual leads to something that the package holds. The contributors' notes may link to any file.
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

const isPacked = (file: string) => PACKED.includes(file.split('/')[0])

function isBroken(page: string, link: string): boolean {
  const [path, anchor] = link.split('#')
  const file = path ? posix.join(page, '..', path) : page
  if (isPacked(page) && !isPacked(file)) return true
  if (!existsSync(ROOT + file)) return true
  return anchor !== undefined && !anchorsOf(file).includes(anchor)
}

function brokenLinksOf(page: string): string[] {
  const links = [...prose(page).matchAll(/(?:\]\(|src=")(?!https?:)([^)"]+)/g)].map(([, link]) => link)
  return links.filter((link) => isBroken(page, link))
}

const MANUAL = ['README.md', 'CHANGELOG.md', 'SECURITY.md', ...filesUnder('docs', '.md')]
const NOTES = ['CONTRIBUTING.md', 'examples/README.md', 'tests/bench/README.md', ...filesUnder('src', '.md')]

test.each(MANUAL)('the links of %s work in the installed package', (page) => {
  expect(brokenLinksOf(page)).toEqual([])
})

test.each(NOTES)('the links of %s work in the repository', (page) => {
  expect(brokenLinksOf(page)).toEqual([])
})

test('each page of the manual that the source names exists', () => {
  const source = filesUnder('src', '.ts').map(readText).join('\n')
  const named = source.match(/docs\/[\w/-]+\.md(#[\w-]+)?/g)!
  expect(named.filter((link) => isBroken('README.md', link))).toEqual([])
})

test.each(['src/index.ts', 'docs/nothing.md', 'docs/reference/core.md#nothing'])(
  'the check refuses a link to %s',
  (link) => {
    expect(isBroken('README.md', link)).toBe(true)
  },
)
