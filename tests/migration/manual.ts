// Reads docs/migrating.md, so that the tests do what the page says and nothing else.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../package/npm.ts'

const page = readFileSync(join(ROOT, 'docs/migrating.md'), 'utf8')

function find(pattern: RegExp): string[] {
  const match = pattern.exec(page)
  if (!match) throw new Error(`docs/migrating.md has nothing like ${pattern}`)
  return match.slice(1)
}

/** The row of the first table that names this package manager. */
export function editFor(manager: string): { file: string; line: string } {
  const [file, line] = find(new RegExp(`^\\|[^|]*\\b${manager}\\b[^|]*\\| \`(.*?)\` \\| \`(.*?)\` \\|$`, 'm'))
  return { file, line }
}

/** The script of the `node -p` command that shows whether the edit took. */
export function checkFor(wrapper: string): string {
  return find(/^node -p "(.*)"$/m)[0].replace('@atproto/oauth-client-node', wrapper)
}

/** The code block whose first line is `// name`. */
export function fileNamed(name: string): string {
  return find(new RegExp(`^\`\`\`js\\n(// ${name}\\n[^]*?)^\`\`\``, 'm'))[0]
}

export function tsxArguments(): string[] {
  return find(/^node (.* --import tsx .*)$/m)[0].split(' ')
}

export function tsxWrapperEnv(): object {
  return { NODE_OPTIONS: find(/^NODE_OPTIONS="(.*)" tsx \S+$/m)[0] }
}

export function node10Paths(): object {
  return JSON.parse(find(/^"paths": (.*)$/m)[0])
}
