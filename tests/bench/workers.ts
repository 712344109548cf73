// Each library is measured in a process of its own, so that it pays for its own garbage and timers alone.
import { fork } from 'node:child_process'
import { once } from 'node:events'

export interface Worker {
  call(command: string, ...args: unknown[]): Promise<any>
  close(): Promise<unknown>
}

// A worker that waits for its turn looks idle, so V8 would shrink its heap and drop the code that it has optimised.
const FOR_TIMES = ['--no-memory-reducer']
const FOR_MEMORY = ['--expose-gc']

export async function startWorker(file: string, settings: object): Promise<Worker> {
  const execArgv = 'measuresMemory' in settings ? FOR_MEMORY : FOR_TIMES
  const child = fork(new URL(file, import.meta.url), [JSON.stringify(settings)], { execArgv })
  const exited = once(child, 'exit')
  const answer = async () => {
    const [message] = await Promise.race([once(child, 'message'), exited])
    if (!child.connected) throw new Error(`${file} ended early`)
    return message.result
  }
  await answer()
  return {
    call(command, ...args) {
      child.send({ command, args })
      return answer()
    },
    close() {
      child.disconnect()
      return exited
    },
  }
}

/** Runs `use` with one worker for each name. */
export async function withWorkers<K extends string, T>(
  file: string,
  names: K[],
  settings: object,
  use: (workers: Record<K, Worker>) => Promise<T>,
): Promise<T> {
  const workers = {} as Record<K, Worker>
  for (const name of names) workers[name] = await startWorker(file, { name, ...settings })
  const result = await use(workers)
  await Promise.all(names.map((name) => workers[name].close()))
  return result
}

export function workerSettings(): any {
  return JSON.parse(process.argv[2])
}

/** The worker's side. A command that throws ends the process, and with it the run. */
export function serveCommands(commands: Record<string, (...args: any[]) => unknown>): void {
  process.on('message', async ({ command, args }: any) => process.send!({ result: await commands[command](...args) }))
  process.on('disconnect', () => process.exit())
  process.send!({})
}
