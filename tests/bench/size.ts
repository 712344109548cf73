import { bundleOf, startOf } from '../support/bundle-size.ts'
import { LIBRARIES, NAMES } from './libraries.ts'
import { number, row, table } from './markdown.ts'

async function kilobytesOf(source: string, bundle: typeof startOf): Promise<Record<string, number>> {
  const names = NAMES.filter((name) => source in LIBRARIES[name])
  const sizes = names.map(async (name) => [name, (await bundle(LIBRARIES[name][source])).gzipBytes / 1000])
  return Object.fromEntries(await Promise.all(sizes))
}

export async function measureSize(): Promise<string[]> {
  const own = (await bundleOf(LIBRARIES.ours.bundledClient, { external: ['@atproto*', 'zod'] })).gzipBytes / 1000
  const cell = (kilobytes?: number) => (kilobytes ? `${number(kilobytes, 1)} kB` : 'not measured')
  const rows = [
    row('`import { OAuthClient }`', await kilobytesOf('bundledClient', bundleOf), cell),
    row('With its keys and resolvers, at start', await kilobytesOf('bundledWhole', startOf), cell),
    row('The client for a page, at start', await kilobytesOf('bundledPage', startOf), cell),
    row('The same in one file, without code splitting', await kilobytesOf('bundledPage', bundleOf), cell),
  ]
  return [table('Bundled by esbuild, minified, gzip', rows), `Without its dependencies, our core is ${cell(own)}.`]
}
