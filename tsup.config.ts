import { defineConfig } from 'tsup'

export default defineConfig({
  entry: {
    index: 'src/index.ts',
    ecosystem: 'src/ecosystem.ts',
    web: 'src/adapters/web/index.ts',
    redis: 'src/adapters/redis/index.ts',
    postgres: 'src/adapters/postgres/index.ts',
  },
  // Left as an import, so that an app's bundler can drop the re-exports that it does not use.
  external: ['./ecosystem.js'],
  format: 'esm',
  platform: 'neutral',
  target: 'es2022',
  dts: true,
  clean: true,
})
