import { type ExecFileOptions, execFile } from 'node:child_process'
import { join } from 'node:path'
import { ROOT } from './bundle.ts'

/** Gives the command's output, or throws with all of it. */
export function run(command: string, args: string[], options: ExecFileOptions = {}): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(command, args, { timeout: 170_000, ...options, encoding: 'utf8' }, (error, stdout) => {
      if (error) reject(new Error(`${error.message}\n${stdout}`))
      else resolve(stdout)
    })
  })
}

/** Gives the compiler's complaints, which are none for a sound project. */
export function typeErrors(project: string, ...flags: string[]): Promise<string> {
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc')
  return run(process.execPath, [tsc, '--project', project, ...flags]).catch((error) => error.message)
}
