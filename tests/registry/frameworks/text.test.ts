// What the examples and the manual say of each other.
import { globSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { ROOT } from '../../support/npm.ts'
import suite from './package.json' with { type: 'json' }
import { blocksUnder } from './support/manual.ts'

const readText = (path: string) => readFileSync(join(ROOT, path), 'utf8').replaceAll('\r\n', '\n')
const isCode = (line: string) => !/^\s*(\/\/|$)/.test(line)

describe.each([
  {
    example: 'nextjs',
    maxLines: 25,
    signInFiles: ['lib/auth.ts', 'app/oauth/[step]/route.ts', 'app/oauth-client-metadata.json/route.ts'],
  },
  { example: 'hono', maxLines: 15, signInFiles: ['src/auth.ts'] },
])('examples/$example', ({ example, maxLines, signInFiles }) => {
  const cwd = join(ROOT, 'examples', example)
  const read = (path: string) => readText(join('examples', example, path))
  const codeOf = (path: string) => read(path).split(/\r?\n/).filter(isCode)

  // Its own files in whole, imports included, and each other line that uses `auth`. A repeated call counts once.
  test(`has at most ${maxLines} lines of sign-in code`, () => {
    const others = globSync('{app,components,lib,src}/**/*.{ts,tsx}', { cwd }).filter(
      (path) => !signInFiles.includes(path),
    )
    const uses = new Set(others.flatMap(codeOf).filter((line) => /\bauth\./.test(line)))
    const lines = [...signInFiles.flatMap(codeOf), ...uses]
    for (const part of ['createAuth(', 'handle', 'getSession(']) expect(lines.join('\n')).toContain(part)
    expect(lines.length, lines.join('\n')).toBeLessThanOrEqual(maxLines)
  })

  test("asks for the versions that the suite's lock file pins", () => {
    const { dependencies, devDependencies } = JSON.parse(read('package.json'))
    const { 'atproto-oauth-core': _, ...others } = { ...dependencies, ...devDependencies }
    expect(suite.devDependencies).toMatchObject(others)
  })
})

test.each(globSync('tests/registry/frameworks/fixtures/*/package.json', { cwd: ROOT }))(
  '%s asks for pinned versions',
  (path) => {
    const { dependencies, devDependencies } = JSON.parse(readFileSync(join(ROOT, path), 'utf8'))
    expect(suite.devDependencies).toMatchObject({ ...dependencies, ...devDependencies })
  },
)

// Each example has to stand alone when it is copied.
test.each([
  ['pds.ts', ['hono', 'scheduler', 'spa']],
  ['draft.ts', ['hono', 'spa']],
  ['saved-draft.ts', ['spa']],
])('the examples have one and the same %s', (name, others) => {
  for (const other of others)
    expect(readText(`examples/${other}/src/${name}`)).toBe(readText(`examples/nextjs/lib/${name}`))
})

test("examples/scheduler asks for the versions that the suite's lock file pins", () => {
  const { dependencies, devDependencies } = JSON.parse(readText('examples/scheduler/package.json'))
  const { 'atproto-oauth-core': _, ...others } = { ...dependencies, ...devDependencies }
  expect(suite.devDependencies).toMatchObject(others)
})

// The page's one `ts` block is no part of it: the migration tests run that.
test('the blocks of "Calling a PDS" make up the pds.ts of the examples', () => {
  const page = readText('docs/guides/calling-a-pds.md')
  const blocks = [...page.matchAll(/^```tsx\n\/\/ lib\/pds\.ts\n([\s\S]*?)^```$/gm)].map(([, code]) => code)
  expect(page.match(/^```/gm)).toHaveLength(2 * (blocks.length + 1))

  const paragraphsOf = (code: string) => code.trim().split('\n\n').sort()
  const file = readText('examples/nextjs/lib/pds.ts')
  expect(paragraphsOf(blocks.join('\n'))).toEqual(paragraphsOf(file.slice(file.indexOf('import '))))
})

test('each block under "Fastify" is in examples/scheduler as it is shown', () => {
  for (const [path, code] of blocksUnder('Fastify')) expect(readText(`examples/scheduler/${path}`)).toContain(code)
})
