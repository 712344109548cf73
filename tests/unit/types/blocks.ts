// The TypeScript blocks of the documentation, each as a module of its own. An HTML comment directly
// above a block may declare the names that the block leaves free.
import { filesUnder, readText } from '../files.ts'

const BLOCK =
  /(?:<!--\s*((?:declare|import|type)\b(?:(?!-->)[\s\S])*)-->\s*?)?^ *```(?:ts|typescript)\n([\s\S]*?)^ *```$/dgm

export function blocksOf(page: string, markdown: string) {
  return [...markdown.matchAll(BLOCK)].map((match) => {
    const [, declarations = '', code] = match
    const line = markdown.slice(0, match.indices![2][0]).split('\n').length
    return {
      name: `${page}:${line}`,
      // Under tests/, from where the database drivers and the official packages resolve.
      path: `tests/unit/types/${page.replaceAll(/\W/g, '-')}-${line}.ts`,
      // Padded, so that an error's line is its line on the page.
      text: `${'\n'.repeat(line - 1)}${code};\n${declarations}`,
    }
  })
}

const PAGES = ['README.md', ...filesUnder('docs', '.md')]
export const BLOCKS = PAGES.flatMap((page) => blocksOf(page, readText(page)))

const { name, dependencies, devDependencies } = JSON.parse(readText('package.json'))
const ROOT_PACKAGES = [name, ...Object.keys({ ...dependencies, ...devDependencies })]
const IMPORTED_PACKAGE = /\b(?:from |import[ (])'(?!node:|\.)((?:@[^'/]+\/)?[^'/]+)/g

/** Whether a block imports a package that the root does not install, such as a database driver. */
export function needsOtherPackages({ text }: { text: string }): boolean {
  return [...text.matchAll(IMPORTED_PACKAGE)].some(([, imported]) => !ROOT_PACKAGES.includes(imported))
}
