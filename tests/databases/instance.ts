// Instances of an app in processes of their own, which so share nothing but the database.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import type { DatabaseOptions } from 'atproto-oauth-core/redis'
import { approve, type Person } from '../../demo/approve.ts'
import type { Driver } from './drivers.ts'

export interface InstanceOptions {
  driver: Driver
  url: string
  options?: DatabaseOptions
  clientOptions: object
  /** Runs the build in this folder, and not ours. */
  release?: string
}

export type Instance = Awaited<ReturnType<typeof startInstance>>

export async function startInstance(options: InstanceOptions) {
  const hooks = options.release ? ['--import', new URL('./release-hooks.ts', import.meta.url).href] : []
  const child = fork(new URL('./instance-process.ts', import.meta.url), [JSON.stringify(options)], {
    execArgv: hooks,
    env: { ...process.env, RELEASE_DIR: options.release },
  })
  const messages: any[] = []
  const waiting = new Map<number, (result: any) => void>()
  child.on('message', (message: any) =>
    message.event ? messages.push(message) : waiting.get(message.id)!(message.result),
  )
  const exited = once(child, 'exit')
  const reply = (id: number): Promise<any> =>
    new Promise((resolve, reject) => {
      waiting.set(id, resolve)
      exited.then(([code, signal]) => reject(new Error(`The instance exited (${signal ?? code})`)))
    })
  await reply(0)
  return {
    /** Runs one of the commands in instance-process.ts. */
    call(command: string, argument?: unknown) {
      // If the instance is gone, the reply says so.
      child.send({ id: waiting.size, command, argument }, () => {})
      return reply(waiting.size)
    },
    messages,
    pid: child.pid!,
    async kill() {
      child.kill('SIGKILL')
      await exited
    },
  }
}

/** `last` gets the callback of a sign-in that `first` began. */
export async function signInThrough(first: Instance, person: Person, last = first) {
  return last.call('callback', String(await approve(await first.call('authorize', person.handle), person)))
}

/** What the instances have reported under that name. */
export function reported(instances: Instance[], event: string): any[] {
  return instances.flatMap(({ messages }) => messages.filter((message) => message.event === event))
}
