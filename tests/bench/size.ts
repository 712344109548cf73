import { bundleOf } from '../package/bundle.ts'
import { LIBRARIES, NAMES } from './libraries.ts'
import { number, row, table } from './markdown.ts'

export async function measureSize(): Promise<string> {
  const sizeRow = async (label: string, source: 'bundledClient' | 'bundledWhole') => {
    const sizes = NAMES.map(async (name) => [name, (await bundleOf(LIBRARIES[name][source])).gzipBytes])
    return row(label, Object.fromEntries(await Promise.all(sizes)), (bytes) => `${number(bytes / 1000, 1)} kB`)
  }
  return table('Bundled by esbuild, minified, gzip', [
    await sizeRow('`import { OAuthClient }`', 'bundledClient'),
    await sizeRow('With its keys and resolvers', 'bundledWhole'),
  ])
}
