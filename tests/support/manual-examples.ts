// Runs the examples of a page as they are typed.
import { readFileSync } from 'node:fs'
import { transformSync } from 'esbuild'

const AsyncFunction = (async () => {}).constructor as FunctionConstructor

export const readPage = (page: string) => readFileSync(new URL(`../../docs/${page}`, import.meta.url), 'utf8')

/** Node 20 has no `module.stripTypeScriptTypes`. */
function withoutTypes(source: string): string {
  return transformSync(source, { loader: 'ts', tsconfigRaw: { compilerOptions: { verbatimModuleSyntax: true } } }).code
}

/** Runs the one `ts` block that holds `phrase`, with the free names in `given`. Gives what it defines at its top level. */
export function runExample(
  page: string,
  phrase: string,
  given: object = {},
  edit = (code: string) => code,
): Promise<any> {
  const blocks = [...readPage(page).matchAll(/^```ts\n([\s\S]*?)^```/gm)].filter(([, code]) => code.includes(phrase))
  if (blocks.length !== 1) throw new Error(`${page} has ${blocks.length} blocks with ${phrase}`)
  const code = withoutTypes(edit(blocks[0][1]).replace(/^export /gm, ''))
  const names = [...code.matchAll(/^(?:const|(?:async )?function) (\w+)/gm)].map(([, name]) => name)
  const body = code
    .replace(/^import (\w+) from/gm, 'import { default: $1 } from')
    .replace(/^import (\{[^}]*\}) from (.*);/gm, 'const $1 = await load($2);')
  const run = new AsyncFunction('load', ...Object.keys(given), `${body}\nreturn { ${names} }`)
  return run((name: string) => (MODULES[name] ?? (() => import(name)))(), ...Object.values(given))
}

// Spelt out, so that they are read from the source.
const MODULES = {
  'atproto-oauth-core': () => import('atproto-oauth-core'),
  'atproto-oauth-core/web': () => import('atproto-oauth-core/web'),
  'atproto-oauth-core/postgres': () => import('atproto-oauth-core/postgres'),
  'atproto-oauth-core/sqlite': () => import('atproto-oauth-core/sqlite'),
  'atproto-oauth-core/server': () => import('atproto-oauth-core/server'),
  'atproto-oauth-core/testing': () => import('atproto-oauth-core/testing'),
}
