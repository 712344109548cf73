import { defineConfig } from 'tsup'
import { ENTRIES } from './entries.ts'

export default defineConfig({
  entry: { ...ENTRIES, ecosystem: 'src/ecosystem.ts' },
  // Left as an import, so that an app's bundler can drop the re-exports that it does not use.
  external: ['./ecosystem.js'],
  format: 'esm',
  platform: 'neutral',
  target: 'es2022',
  dts: true,
  clean: true,
})
