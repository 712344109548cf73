import { fileURLToPath } from 'node:url'

/** The source of each entry of the package. The build and the tests read this. */
export const ENTRIES = {
  index: 'src/index.ts',
  web: 'src/web.ts',
  redis: 'src/stores/redis/index.ts',
  postgres: 'src/stores/postgres/index.ts',
  sqlite: 'src/stores/sqlite/index.ts',
  server: 'src/kits/server/index.ts',
  browser: 'src/kits/browser/index.ts',
  testing: 'src/kits/testing/index.ts',
}

export function specifierOf(entry: string): string {
  return entry === 'index' ? 'atproto-oauth-core' : `atproto-oauth-core/${entry}`
}

/** For vitest's `resolve.alias`: a test imports an entry by its public name, and gets the source. */
export const sourceAliases = Object.entries(ENTRIES).map(([entry, file]) => ({
  find: new RegExp(`^${specifierOf(entry)}$`),
  replacement: fileURLToPath(new URL(`../${file}`, import.meta.url)),
}))
