import { readFileSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { ROOT } from '../../../support/npm.ts'

/** The code blocks under one heading of a page of docs/, each with the path that its first comment names. */
export function blocksUnder(heading: string, name = 'frameworks.md'): [path: string, code: string][] {
  const page = readFileSync(join(ROOT, 'docs', name), 'utf8').replaceAll('\r\n', '\n')
  const section = page.split(/^###? /m).find((text) => text.startsWith(`${heading}\n`))!
  const blocks = [...section.matchAll(/^```\w+\n(---\n)?(?:\/\/|<!--) (\S+).*\n([\s\S]*?)^```$/gm)]
  if (blocks.length === 0 || blocks.length * 2 !== section.match(/^```/gm)!.length) {
    throw new Error(`Each block under "${heading}" must begin with its path`)
  }
  return blocks.map(([, frontMatter = '', path, code]) => [path, frontMatter + code])
}

export const filesUnder = (heading: string, name?: string) => new Map(blocksUnder(heading, name))

/** Writes those files into an app. The one edit gives createAuth() the options of the local network. */
export async function typeInto(folder: string, heading: string, clientOptions: object): Promise<void> {
  for (const [path, code] of filesUnder(heading)) {
    const file = join(folder, path)
    await mkdir(dirname(file), { recursive: true })
    await writeFile(file, code.replace('createAuth({', `$& ...${JSON.stringify(clientOptions)},`))
  }
}
