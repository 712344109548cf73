import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import type { Project } from './project.ts'

export type Call = (command: string, ...args: unknown[]) => Promise<any>

/** Starts one of apps/ in a process of its own, lets `drive` call its commands, and ends it. */
export async function withApp(project: Project, script: string, config: object, drive: (call: Call) => Promise<void>) {
  const [command, ...args] = project.node
  const child = spawn(command, [...args, script, JSON.stringify(config)], { cwd: project.folder, env: project.env })
  const [errors, exited] = [text(child.stderr), once(child, 'exit')]
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]()
  try {
    await drive(async (...request) => {
      child.stdin.write(`${JSON.stringify(request)}\n`)
      const { done, value } = await lines.next()
      if (done) throw new Error(`The app exited: ${await errors}`)
      const { result, error } = JSON.parse(value)
      if (error) throw new Error(`${request.slice(0, 2).join(' of ')}: ${error}`)
      return result
    })
  } finally {
    child.stdin.end()
    await exited
  }
}
