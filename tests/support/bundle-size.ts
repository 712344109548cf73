// What an import adds to an app that esbuild bundles and minifies.
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { type BuildOptions, build, type ImportKind } from 'esbuild'

export const TESTS = fileURLToPath(new URL('..', import.meta.url))

/** For the browser platform, so that a `node:` import fails the build. */
function buildOf(source: string, options: BuildOptions) {
  return build({
    absWorkingDir: TESTS,
    stdin: { contents: source, resolveDir: TESTS },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    logLevel: 'silent',
    outdir: 'out',
    ...options,
    metafile: true,
    write: false,
  })
}

function describe({ outputFiles, metafile }: Awaited<ReturnType<typeof buildOf>>, chunks: string[]) {
  const texts = chunks.map((chunk) => outputFiles.find(({ path }) => path.replaceAll('\\', '/').endsWith(chunk))!.text)
  const inputs = chunks.flatMap((chunk) => Object.entries(metafile.outputs[chunk].inputs))
  return {
    text: texts.join(''),
    gzipBytes: texts.reduce((sum, text) => sum + gzipSync(text, { level: 9 }).length, 0),
    /** The files that left code in the bundle. */
    files: inputs.filter(([, { bytesInOutput }]) => bytesInOutput > 0).map(([path]) => path),
    importsOf: (file: string, kind: ImportKind) =>
      (metafile.inputs[file]?.imports ?? []).filter((link) => link.kind === kind).map(({ path }) => path),
  }
}

/** One file, with the code that is loaded on use. */
export async function bundleOf(source: string, options: BuildOptions = {}) {
  return describe(await buildOf(source, options), ['out/stdin.js'])
}

/** With code splitting: the chunks that load before the app runs, each compressed by itself. */
export async function startOf(source: string) {
  const result = await buildOf(source, { splitting: true })
  const chunks = new Set(['out/stdin.js'])
  for (const chunk of chunks) {
    for (const { path, kind } of result.metafile.outputs[chunk].imports) {
      if (kind === 'import-statement') chunks.add(path)
    }
  }
  return describe(result, [...chunks])
}
