// Type-checks modules as an app's strict project would, with the package's entries read from src/.
import { join, relative } from 'node:path'
// The project's compiler: the one that a bare name finds from here is an older one, of a test tool.
import ts from '../../../node_modules/typescript/lib/typescript.js'
import { ENTRIES, specifierOf } from '../../../scripts/entries.ts'
import { ROOT } from '../files.ts'

const OPTIONS: ts.CompilerOptions = {
  strict: true,
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.NodeNext,
  moduleDetection: ts.ModuleDetectionKind.Force,
  types: ['node'],
  typeRoots: [join(ROOT, 'node_modules/@types')],
  allowImportingTsExtensions: true,
  skipLibCheck: true,
  noEmit: true,
  paths: Object.fromEntries(Object.entries(ENTRIES).map(([entry, file]) => [specifierOf(entry), [join(ROOT, file)]])),
}

/**
 * Compiles `files`, and `texts` as if they were files at those paths. Both are relative to the root.
 * Gives a function that lists one module's errors.
 */
export function compile(files: string[], texts = new Map<string, string>()): (path: string) => string[] {
  const host = ts.createCompilerHost(OPTIONS)
  const { readFile } = host
  const textsByPath = new Map([...texts].map(([path, text]) => [relative(ROOT, join(ROOT, path)), text]))
  host.readFile = (path) => textsByPath.get(relative(ROOT, path)) ?? readFile(path)
  const roots = [...files, ...texts.keys()].map((path) => join(ROOT, path))
  const program = ts.createProgram(roots, OPTIONS, host)

  return (path) => {
    const file = program.getSourceFile(join(ROOT, path))
    if (!file) throw new Error(`${path} was not compiled`)
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map((error) => {
      const line = file.getLineAndCharacterOfPosition(error.start ?? 0).line + 1
      return `line ${line}: ${ts.flattenDiagnosticMessageText(error.messageText, '\n')}`
    })
  }
}
