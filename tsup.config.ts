import { readFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { defineConfig, type Options } from 'tsup'
import { ENTRIES } from './entries.ts'

// These packages build every schema at import, so an app's bundler has to keep them whole. The core needs
// a few of their functions and schemas, and no class whose identity matters, so the build takes just those.
const INLINED = /^@atproto\/(did|oauth-types)$/
const INLINED_FILE = /[\\/]@atproto[\\/](did|oauth-types)[\\/]dist[\\/]/
const NOTICE =
  '// index.js includes parts of @atproto/did and @atproto/oauth-types, (c) Bluesky Social PBC and contributors,\n' +
  '// under the MIT license, whose terms are in LICENSE.'

const inlineWhatIsUsed: NonNullable<Options['esbuildPlugins']>[number] = {
  name: 'inline-what-is-used',
  setup(build) {
    build.onResolve({ filter: INLINED }, ({ path, importer }) =>
      importer.endsWith('ecosystem.ts') ? { path, external: true } : undefined,
    )
    build.onResolve({ filter: /^\./ }, ({ path, importer }) =>
      INLINED_FILE.test(importer) ? { path: join(dirname(importer), path), sideEffects: false } : undefined,
    )
    build.onLoad({ filter: INLINED_FILE }, async ({ path }) => ({
      contents: (await readFile(path, 'utf8')).replace(/^export const \w+ = /gm, '$&/* @__PURE__ */ '),
    }))
  },
}

export default defineConfig({
  entry: { ...ENTRIES, ecosystem: 'src/ecosystem.ts' },
  // Left as an import, so that an app's bundler can drop the re-exports that it does not use.
  external: ['./ecosystem.js'],
  noExternal: [INLINED],
  esbuildPlugins: [inlineWhatIsUsed],
  banner: { js: NOTICE },
  format: 'esm',
  platform: 'neutral',
  target: 'es2022',
  dts: true,
  clean: true,
})
