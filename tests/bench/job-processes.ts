// A child process that takes several commands at once, and that may freeze or crash without ending the benchmark.
import { fork } from 'node:child_process'
import { readFileSync } from 'node:fs'

export type JobProcess = Awaited<ReturnType<typeof startJobProcess>>

/** The child calls `takeCommands()`, and `ready` is what it gave to that. */
export async function startJobProcess(file: string | URL, settings: object) {
  const child = fork(file, [JSON.stringify(settings)], { execArgv: [] })
  const pending = new Map<number, PromiseWithResolvers<any>>()
  let lastId = 0
  let peakMemory: number | undefined

  function replyTo(id: number): Promise<any> {
    const reply = Promise.withResolvers()
    pending.set(id, reply)
    return reply.promise
  }
  function settle(id: number, error: string | undefined, result?: unknown): void {
    if (error) pending.get(id)?.reject(new Error(error))
    else pending.get(id)?.resolve(result)
    pending.delete(id)
  }
  function notePeakMemory(): void {
    peakMemory = readPeakMemory(child.pid!) ?? peakMemory
  }

  child.on('message', ({ id, error, result }: any) => settle(id, error, result))
  // A process that crashes takes its figure with it.
  const sampler = setInterval(notePeakMemory, 250)
  const exited = new Promise((resolve) => child.once('exit', resolve)).then(() => {
    clearInterval(sampler)
    for (const id of pending.keys()) settle(id, 'The process ended')
  })

  return {
    ready: await replyTo(0),
    call(command: string, ...args: unknown[]): Promise<any> {
      const id = ++lastId
      child.send({ id, command, args }, (error) => error && settle(id, 'The process ended'))
      return replyTo(id)
    },
    /** In bytes. */
    peakMemory: () => peakMemory,
    /** Ends the process at once, so that nothing more is saved. */
    async stop(): Promise<void> {
      if (child.exitCode === null && child.signalCode === null) notePeakMemory()
      child.kill('SIGKILL')
      await exited
    },
  }
}

/** Read from outside, as a frozen process cannot tell. Only Linux has it. */
function readPeakMemory(pid: number): number | undefined {
  try {
    const kibibytes = readFileSync(`/proc/${pid}/status`, 'utf8').match(/^VmHWM:\s*(\d+)/m)?.[1]
    return kibibytes ? Number(kibibytes) * 1024 : undefined
  } catch {
    return undefined
  }
}
