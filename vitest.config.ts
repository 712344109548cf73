import { fileURLToPath } from 'node:url'
import { ENTRIES, specifierOf } from './entries.ts'

const path = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url))

// vitest is installed under tests/, so that installing this package from git does not fetch it.
const project = (name: string, include: string[], alias: object[] = []) => ({
  resolve: { alias },
  test: { name, root: path('tests'), include, testTimeout: 60_000, hookTimeout: 120_000, unstubGlobals: true },
})

// The core suite reaches the source through the public entries. The others run the built package.
const source = Object.entries(ENTRIES).map(([entry, file]) => ({
  find: new RegExp(`^${specifierOf(entry)}$`),
  replacement: path(file),
}))

const SUITES = [
  'package',
  'databases',
  'platforms',
  'servers',
  'server-kit',
  'browser',
  'native',
  'frameworks',
  'migration',
]

export default {
  root: path('tests'),
  test: {
    projects: [
      project('core', ['{unit,pds,types}/**/*.test.ts'], source),
      ...SUITES.map((name) => project(name, [`${name}/*.test.ts`])),
    ],
  },
}
