// A server in a process of its own, so that replacing its clock or its fetch never touches the code under test.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import type { Server } from 'node:http'

/** The parent's half. `ready` is what the child gave to `takeCommands()`. */
export async function startProcess(file: URL, args: string[] = []) {
  const child = fork(file, args, { execArgv: [] })
  const pending = new Map<number, PromiseWithResolvers<any>>()
  const reply = (id: number) => pending.set(id, Promise.withResolvers()).get(id)!.promise
  child.on('message', ({ id, result, error }: any) => {
    const { resolve, reject } = pending.get(id)!
    pending.delete(id)
    if (error) reject(new Error(error))
    else resolve(result)
  })
  const exited = once(child, 'exit').then(([code, signal]) => {
    for (const { reject } of pending.values()) reject(new Error(`${file.pathname} exited (${signal ?? code})`))
  })
  let lastId = 0
  return {
    ready: await reply(0),
    call(command: string, ...args: unknown[]) {
      child.send({ id: ++lastId, command, args })
      return reply(lastId)
    },
    /** A frozen process takes connections, and responds to none until it goes on. */
    setFrozen(isFrozen: boolean): void {
      child.kill(isFrozen ? 'SIGSTOP' : 'SIGCONT')
    },
    async close(): Promise<void> {
      if (child.connected) child.disconnect()
      await exited
    },
  }
}

/** The child's half. */
export async function takeCommands(commands: object, ready: object, cleanUp = async () => {}) {
  process.on('message', async ({ id, command, args }: any) => {
    try {
      process.send({ id, result: await commands[command](...args) })
    } catch (error) {
      process.send({ id, error: String(error?.stack ?? error) })
    }
  })
  const stop = () => cleanUp().then(() => process.exit(0))
  if (!process.connected) await stop()
  process.once('disconnect', stop) // also fires when the parent dies
  process.send({ id: 0, result: ready })
}

/** Replaces this process's `Date` by the real time plus an offset. */
export function shiftClock() {
  let offset = 0
  const RealDate = Date
  const now = () => RealDate.now() + offset
  globalThis.Date = new Proxy(RealDate, {
    construct: (target, args, newTarget) => Reflect.construct(target, args.length ? args : [now()], newTarget),
    get: (target, key) => (key === 'now' ? now : Reflect.get(target, key)),
  })
  return {
    setOffset(ms: number) {
      offset = ms
    },
    /** Node writes the Date header from its own clock. */
    showIn: (server: Server) =>
      server.prependListener('request', (_req, res) => res.setHeader('Date', new Date().toUTCString())),
  }
}
