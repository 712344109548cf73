import { rmSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { pathToFileURL } from 'node:url'
import { defineConfig } from 'tsup'
import { ENTRIES } from './scripts/entries.ts'

// Node wrappers up to 0.3 are CommonJS and pass the core's names on. For `import { name }` from them, Node reads those
// names out of the core's text, and only out of CommonJS. This file lists them, and loads the one ES module.
async function writeRequireEntry(): Promise<void> {
  const names = Object.keys(await import(pathToFileURL('dist/index.js').href))
  const lines = ["const core = require('./index.js')", "Object.defineProperty(exports, '__esModule', { value: true })"]
  await writeFile('dist/index.cjs', [...lines, ...names.map((name) => `exports.${name} = core.${name}`), ''].join('\n'))
  await writeFile('dist/index.d.cts', "export * from './index.js'\n")
}

// Not tsup's `clean`, which would also delete index.d.cts when the declarations are built.
rmSync('dist', { recursive: true, force: true })

const LIBRARY = { ...ENTRIES, ecosystem: 'src/ecosystem.ts' }

export default defineConfig({
  entry: { ...LIBRARY, cli: 'src/cli/main.ts' },
  // Left as an import, so that an app's bundler can drop the re-exports that it does not use.
  external: ['./ecosystem.js', /^node:/],
  removeNodeProtocol: false,
  format: 'esm',
  platform: 'neutral',
  target: 'es2022',
  dts: { entry: LIBRARY },
  onSuccess: writeRequireEntry,
})
