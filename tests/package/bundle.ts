// What an import adds to an app that esbuild bundles and minifies.
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { type BuildOptions, build } from 'esbuild'

const TESTS = fileURLToPath(new URL('..', import.meta.url))

/** For the browser platform, so that a `node:` import fails the build. */
export async function bundleOf(source: string, options: BuildOptions = {}) {
  const { outputFiles, metafile } = await build({
    absWorkingDir: TESTS,
    stdin: { contents: source, resolveDir: TESTS },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    logLevel: 'silent',
    ...options,
    metafile: true,
    write: false,
  })
  const [{ text }] = outputFiles
  const inputs = Object.entries(Object.values(metafile.outputs)[0].inputs)
  return {
    text,
    gzipBytes: gzipSync(text, { level: 9 }).length,
    /** The files that left code in the bundle. */
    files: inputs.filter(([, { bytesInOutput }]) => bytesInOutput > 0).map(([path]) => path),
  }
}
