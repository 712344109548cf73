// Reads the manual on moving over, so that the tests do what it says and nothing else.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../../support/npm.ts'

const PAGES = ['docs/guides/moving-over.md', 'docs/reference/official-client.md']
const text = PAGES.map((page) => readFileSync(join(ROOT, page), 'utf8')).join('\n')

function find(pattern: RegExp): string[] {
  const match = pattern.exec(text)
  if (!match) throw new Error(`${PAGES.join(' and ')} have nothing like ${pattern}`)
  return match.slice(1)
}

/** The first block for npm, and for any other package manager its row of the first table. */
export function editFor(manager: string): { file: string; line: string } {
  if (manager === 'npm') {
    const [file, line] = find(/With npm, add this to `(.*?)`:\n\n```json\n(.*)\n```/)
    return { file, line }
  }
  const [file, line] = find(new RegExp(`^\\|[^|]*\\b${manager}\\b[^|]*\\| \`(.*?)\` \\| \`(.*?)\` \\|$`, 'm'))
  return { file, line }
}

/** The script of the `node -p` command that shows whether the edit took. */
export function checkFor(wrapper: string): string {
  return find(/^node -p "(.*)"$/m)[0].replace('@atproto/oauth-client-node', wrapper)
}

/** The flag that lets `pnpm` or `yarn` change the lock file where `CI` is set. */
export function unfreezeFlagOf(command: string): string {
  return find(new RegExp(`\`${command} install (--no-[\\w-]+)\``))[0]
}

export function yarnOnNode20(): { flag: string; setting: string; file: string } {
  const [flag, setting, file] = find(/On Node 20, give Yarn 1 `(.*?)`, and Yarn 4 `(.*?)` in `(.*?)`/)
  return { flag, setting, file }
}

/** The expression that the warning says to compare with the old `client_id`. */
export function clientIdCheck(): string {
  return find(/^> \*\*Warning: a session under another `client_id` is destroyed.*\n(?:>.*\n)*?>.* compare `(.*?)`/m)[0]
}

/** The oldest version of this wrapper that is said to compile. */
export function oldestCompiling(wrapper: 'browser' | 'Node'): string {
  return find(new RegExp(`${wrapper} wrapper before ([\\d.]+) .*\\| Raise the wrapper`))[0]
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
