// The editor is the reference: every public name and member has TSDoc, the main ones have an example, and every
// example compiles.
import { join, relative } from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import ts from '../../../node_modules/typescript/lib/typescript.js'
import { ENTRIES, specifierOf } from '../../../scripts/entries.ts'
import { ROOT } from '../files.ts'
import { compile } from './compile.ts'

const MAIN_NAMES = [
  'OAuthClient',
  'OAuthClient.authorize',
  'OAuthClient.callback',
  'OAuthClient.restore',
  'OAuthClient.revoke',
  'OAuthClient.idle',
  'OAuthSession',
  'OAuthSession.fetchHandler',
  'findOAuthError',
  'scopes',
  'createWebRuntime',
  'WebKey',
  'jsonStore',
  'memoryStore',
  'indexedDbStore',
  'sqliteStores',
  'postgresStores',
  'redisStores',
  'createAuth',
  'Auth.getSession',
  'Auth.signIn',
  'Auth.listLogins',
  'AuthOptions.onSignIn',
  'toNodeHandler',
  'writeResponse',
  'createBrowserAuth',
  'createTestNetwork',
  'startTestNetwork',
]

/** What an example may use without declaring it, besides the exports of the entries. */
const FREE_NAMES = `declare global {
  const client: import('atproto-oauth-core').OAuthClient
  const session: import('atproto-oauth-core').OAuthSession
  const auth: import('atproto-oauth-core/server').Auth
  const pool: import('atproto-oauth-core/postgres').PostgresPool
  const redis: import('atproto-oauth-core/redis').RedisClient
  const request: Request
  const did: string
  const createServer: typeof import('node:http').createServer
  const DatabaseSync: typeof import('node:sqlite').DatabaseSync
}`

const SAMPLE = 'src/sample.ts'
const SAMPLE_TEXT = `
export { Keyset } from '@atproto/jwk'

export const bare = 1

interface Hidden {
  inherited: string
}

/** Some options. */
export interface Options extends Hidden {
  /** An inline type. */
  nested: { inline: number }
  // A plain comment.
  plain: string
  /** @deprecated Use another. */
  old: string
  /** The time out. */
  timeOut: number
}

/** A class. */
export class Thing {
  #secret = 1
  private hidden = 2
  constructor(options: { inParameter: string }) {}
  /** The first overload. */
  run(input: string): Promise<{ inResult: string }[]>
  run(input: number): void
  run(input: unknown): unknown {}
  static make(): void {}
}

/** An object whose type is inferred. */
export const builders = { inferred() {} }

/**
 * A function.
 *
 * @example
 * \`\`\`ts
 * const text: string = (await client.authorize('kim.test')).href
 * \`\`\`
 * @example
 * \`\`\`ts
 * const text: string = await session.getHandle()
 * \`\`\`
 * @example
 * \`\`\`ts
 * createAuth(settings)
 * \`\`\`
 */
export function fenced(): void {}

/**
 * Another function.
 *
 * @example
 * unfenced()
 */
export function unfenced(): void {}
`

const program = createProgram()
const checker = program.getTypeChecker()
const entries = Object.values(ENTRIES)

function createProgram(): ts.Program {
  const options = { strict: true, target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.NodeNext, types: [] }
  const host = ts.createCompilerHost(options, true)
  const { readFile } = host
  host.readFile = (path) => (pathOf(path) === SAMPLE ? SAMPLE_TEXT : readFile(path))
  // The command line is reached from no entry, so the folder is listed.
  const sources = ts.sys.readDirectory(join(ROOT, 'src'), ['.ts'])
  return ts.createProgram([...sources, join(ROOT, SAMPLE)], options, host)
}

function pathOf(fileName: string): string {
  return relative(ROOT, fileName).replaceAll('\\', '/')
}

function isOurs(node: ts.Node | undefined): boolean {
  return node !== undefined && pathOf(node.getSourceFile().fileName).startsWith('src/')
}

function exportsOf(file: string): ts.Symbol[] {
  const module = checker.getSymbolAtLocation(program.getSourceFile(join(ROOT, file))!)!
  const isAlias = (symbol: ts.Symbol) => symbol.flags & ts.SymbolFlags.Alias
  return checker.getExportsOfModule(module).map((one) => (isAlias(one) ? checker.getAliasedSymbol(one) : one))
}

/** A class or an interface as a type, and a class, a function or a constant as a value. */
function typesOf(symbol: ts.Symbol): ts.Type[] {
  const asType = symbol.flags & ts.SymbolFlags.Type ? [checker.getDeclaredTypeOfSymbol(symbol)] : []
  const asValue = symbol.flags & ts.SymbolFlags.Value ? [checker.getTypeOfSymbol(symbol)] : []
  return [...asType, ...asValue]
}

function isPrivate(declaration: ts.Declaration): boolean {
  const name = ts.getNameOfDeclaration(declaration)
  const hasModifier = ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Private
  return Boolean(hasModifier || (name && ts.isPrivateIdentifier(name)))
}

function isPublicAndOurs(declaration: ts.Declaration | undefined): boolean {
  return isOurs(declaration) && !isPrivate(declaration!)
}

/** The types within a type that are no member's: its alternatives, arguments, constraint and values by index. */
function partsOf(type: ts.Type): ts.Type[] {
  const parts = [...(type.aliasTypeArguments ?? [])]
  if (type.isUnionOrIntersection()) return [...parts, ...type.types]
  if (type.isTypeParameter()) return [type.getConstraint() ?? type]
  const isReference = (type as ts.ObjectType).objectFlags & ts.ObjectFlags.Reference
  if (isReference) parts.push(...checker.getTypeArguments(type as ts.TypeReference))
  return [...parts, ...checker.getIndexInfosOfType(type).map((index) => index.type)]
}

type Documented = ts.Symbol | ts.Signature

/** All that an app can hover over, from the exports of `files`, each under the shortest path that reaches it. */
function publicItemsOf(files: string[]): Map<ts.Declaration, { name: string; item: Documented }> {
  const items = new Map<ts.Declaration, { name: string; item: Documented }>()
  const queue = new Map<ts.Type, string>()

  function add(name: string, item: Documented, declaration: ts.Declaration): void {
    if (!items.has(declaration)) items.set(declaration, { name, item })
  }

  function enqueue(name: string, types: ts.Type[]): void {
    for (const type of types) if (!queue.has(type)) queue.set(type, name)
  }

  function addSymbol(name: string, symbol: ts.Symbol): void {
    const declaration = symbol.declarations?.find(isPublicAndOurs)
    if (!declaration) return
    add(name, symbol, declaration)
    enqueue(name, typesOf(symbol))
  }

  function addSignature(name: string, signature: ts.Signature, isOverload: boolean): void {
    const declaration = signature.declaration as ts.Declaration
    if (!isPublicAndOurs(declaration)) return
    // Any other signature is shown with the comment of its name.
    if (ts.isConstructorDeclaration(declaration)) add(`new ${name}`, signature, declaration)
    else if (isOverload) add(`${name} (an overload)`, signature, declaration)
    // No app has the arguments of such a call, so their types are not public.
    if (signature.getJsDocTags().some((tag) => tag.name === 'internal')) return
    for (const parameter of signature.parameters) enqueue(`${name}(${parameter.name})`, typesOf(parameter))
    enqueue(`${name}()`, [signature.getReturnType()])
  }

  for (const symbol of files.flatMap(exportsOf)) addSymbol(symbol.name, symbol)
  // A map's iterator also reaches what is added on the way.
  for (const [type, name] of queue) {
    enqueue(name, partsOf(type))
    if (!(type.flags & ts.TypeFlags.Object)) continue
    for (const member of type.getProperties()) addSymbol(`${name}.${member.name}`, member)
    const signatures = [...type.getCallSignatures(), ...type.getConstructSignatures()]
    for (const signature of signatures) addSignature(name, signature, signatures.length > 1)
  }
  return items
}

function tagTextsOf(item: Documented, tagName: string): string[] {
  const tags = item.getJsDocTags(checker).filter(({ name }) => name === tagName)
  return tags.map(({ text }) => ts.displayPartsToString(text))
}

/** Whether the editor shows more than the name, be it in other spelling or with an article. */
function isExplained(name: string, item: Documented): boolean {
  const comment = ts.displayPartsToString(item.getDocumentationComment(checker))
  const text = [comment, ...tagTextsOf(item, 'deprecated')].join(' ')
  const letters = text.replace(/^(the|an?) |\W/gi, '').toLowerCase()
  return letters !== '' && letters !== name.split('.').at(-1)!.toLowerCase()
}

function withoutComment(files: string[]): string[] {
  const items = [...publicItemsOf(files).values()]
  return items.filter(({ name, item }) => !isExplained(name, item)).map(({ name }) => name)
}

function withoutExample(files: string[], names: string[]): string[] {
  const items = [...publicItemsOf(files).values()].filter(({ item }) => tagTextsOf(item, 'example').length > 0)
  return names.filter((name) => !items.some((one) => one.name === name))
}

interface Example {
  /** The file and the line of its tag. */
  place: string
  /** `undefined` unless the example is one block in a `ts` fence. */
  code: string | undefined
}

/** From the text, as the compiler drops a comment that stands before no declaration. */
function examplesOf({ fileName, text }: ts.SourceFile): Example[] {
  return [...text.matchAll(/@example\b(.*?)(?=^ *\* @|\*\/)/gms)].map((match) => {
    const line = text.slice(0, match.index).split('\n').length
    const content = match[1].replaceAll('\r\n', '\n').replace(/^ *\* ?/gm, '')
    return { place: `${pathOf(fileName)}:${line}`, code: content.trim().match(/^```ts\n(.+)\n```$/s)?.[1] }
  })
}

/** Imports every name of the entries. Where two have the same one, the first counts. */
function importsOfEntries(): string {
  const imported = new Set<string>()
  const lines = Object.entries(ENTRIES).map(([entry, file]) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(join(ROOT, file))!)!
    const names = checker.getExportsOfModule(module).flatMap(({ name }) => (imported.has(name) ? [] : name))
    for (const name of names) imported.add(name)
    return `import { ${names.join(', ')} } from '${specifierOf(entry)}'`
  })
  return lines.join('\n')
}

const allExamples = program.getSourceFiles().filter(isOurs).flatMap(examplesOf)
const examples = allExamples.filter(({ place }) => !place.startsWith(SAMPLE))
const sampleExamples = allExamples.filter(({ place }) => place.startsWith(SAMPLE))

let errorsOf: (example: Example) => string[]
beforeAll(() => {
  const imports = importsOfEntries()
  const fileOf = ({ place }: Example) => `example-${place.replaceAll(/\W/g, '-')}.ts`
  const texts = new Map(allExamples.map((example) => [fileOf(example), `${example.code};\n${imports}`]))
  const errorsIn = compile([], texts.set('free-names.ts', FREE_NAMES))
  // A free name whose type is not found would let every use of it pass.
  expect(errorsIn('free-names.ts')).toEqual([])
  errorsOf = (example) => (example.code === undefined ? ['It is not in a ts fence.'] : errorsIn(fileOf(example)))
})

test('every public name and member has a comment that says more than the name', () => {
  expect(publicItemsOf(entries).size).toBeGreaterThan(500)
  expect(withoutComment(entries)).toEqual([])
})

test('the main names have an example', () => {
  expect(withoutExample(entries, MAIN_NAMES)).toEqual([])
  expect(examples.length).toBeGreaterThanOrEqual(MAIN_NAMES.length)
})

test.each(examples.map((example) => [example.place, example] as const))('the example at %s compiles', (_, example) => {
  expect(errorsOf(example)).toEqual([])
})

describe('on a sample, the checks find', () => {
  test('each name and member without a comment, and none that is private or of another package', () => {
    expect(withoutComment([SAMPLE]).sort()).toEqual([
      'Options.inherited',
      'Options.nested.inline',
      'Options.plain',
      'Options.timeOut',
      'Thing(options).inParameter',
      'Thing.make',
      'Thing.run (an overload)',
      'Thing.run().inResult',
      'bare',
      'builders.inferred',
      'new Thing',
    ])
  })

  test('a name without an example, and one that is gone', () => {
    expect(withoutExample([SAMPLE], ['fenced', 'Thing', 'Thing.run', 'gone'])).toEqual(['Thing', 'Thing.run', 'gone'])
  })

  test('an example that strict mode refuses, one with an unknown name, and one without a fence', () => {
    expect(sampleExamples.map(errorsOf)).toEqual([
      [],
      [expect.stringContaining("line 1: Type 'string | undefined' is not assignable to type 'string'.")],
      ["line 1: Cannot find name 'settings'."],
      ['It is not in a ts fence.'],
    ])
  })
})
