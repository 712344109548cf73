// What the examples and the manual say of each other.
import { globSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { ROOT } from '../package/npm.ts'
import suite from './package.json' with { type: 'json' }
import { filesUnder } from './support/manual.ts'

const isCode = (line: string) => !/^\s*(\/\/|$)/.test(line)

describe.each([
  {
    example: 'nextjs',
    heading: 'Next.js',
    signInFiles: ['lib/auth.ts', 'app/oauth/[step]/route.ts', 'app/oauth-client-metadata.json/route.ts'],
  },
  { example: 'hono', heading: 'Hono on Cloudflare Workers', signInFiles: ['src/auth.ts'] },
])('examples/$example', ({ example, heading, signInFiles }) => {
  const cwd = join(ROOT, 'examples', example)
  const read = (path: string) => readFileSync(join(cwd, path), 'utf8')
  const codeOf = (path: string) => read(path).split(/\r?\n/).filter(isCode)

  // Its own files in whole, imports included, and each other line that uses `auth`. A repeated call counts once.
  test('has at most 15 lines of sign-in code', () => {
    const others = globSync('{app,lib,src}/**/*.{ts,tsx}', { cwd }).filter((path) => !signInFiles.includes(path))
    const uses = new Set(others.flatMap(codeOf).filter((line) => /\bauth\./.test(line)))
    const lines = [...signInFiles.flatMap(codeOf), ...uses]
    for (const part of ['createAuth(', 'handle', 'getSession(']) expect(lines.join('\n')).toContain(part)
    expect(lines.length, lines.join('\n')).toBeLessThanOrEqual(15)
  })

  test('holds every line that the manual shows, in that order', () => {
    for (const [path, shown] of filesUnder(heading)) {
      const rest = codeOf(path)
      for (const line of shown.split('\n').filter(isCode)) {
        expect(rest, path).toContain(line)
        rest.splice(0, rest.indexOf(line) + 1)
      }
    }
  })

  test("asks for the versions that the suite's lock file pins", () => {
    const { dependencies, devDependencies } = JSON.parse(read('package.json'))
    const { 'atproto-oauth-core': _, ...others } = { ...dependencies, ...devDependencies }
    expect(suite.devDependencies).toMatchObject(others)
  })
})

test.each(globSync('tests/frameworks/fixtures/*/package.json', { cwd: ROOT }))(
  '%s asks for pinned versions',
  (path) => {
    const { dependencies, devDependencies } = JSON.parse(readFileSync(join(ROOT, path), 'utf8'))
    expect(suite.devDependencies).toMatchObject({ ...dependencies, ...devDependencies })
  },
)
