// The files of the repository. Paths are relative to its root, with forward slashes.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

export const readText = (file: string) => readFileSync(join(ROOT, file), 'utf8').replaceAll('\r\n', '\n')

/** At any depth. Node 20 has no `fs.globSync`. */
export function filesUnder(folder: string, extension: string): string[] {
  const names = readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' })
  const files = names.map((name) => `${folder}/${name.replaceAll('\\', '/')}`)
  return files.filter((file) => file.endsWith(extension)).sort()
}
