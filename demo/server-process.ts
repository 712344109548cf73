import { type SpawnOptions, spawn } from 'node:child_process'
import { once } from 'node:events'

export interface ServerProcess {
  stop(signal: NodeJS.Signals): Promise<void>
}

/** Starts a server and waits until it prints `ready`. It is stopped with `exitSignal` if this process ends first. */
export async function startServerProcess(
  command: string,
  args: string[],
  { ready, exitSignal, ...options }: SpawnOptions & { ready: RegExp; exitSignal: NodeJS.Signals },
): Promise<ServerProcess> {
  const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] })
  const stopAtExit = () => child.kill(exitSignal)
  process.once('exit', stopAtExit)
  const exited = once(child, 'close').finally(() => process.off('exit', stopAtExit))

  await new Promise<void>((resolve, reject) => {
    let output = ''
    const read = (chunk: Buffer) => {
      output = (output + chunk).slice(-4000)
      if (ready.test(output)) resolve()
    }
    child.stdout!.on('data', read)
    child.stderr!.on('data', read)
    exited.then(
      () => reject(new Error(`${command} exited:\n${output}`)),
      (cause) => reject(new Error(`Could not run ${command}. Is it installed?`, { cause })),
    )
  })
  return {
    async stop(signal) {
      child.kill(signal)
      await exited
    },
  }
}
