// A Worker runs in many isolates, so they need a store that never lags and a lock that they all share.
// Workers KV is neither. One Durable Object for each key is both.
import { DurableObject } from 'cloudflare:workers'
import type { RuntimeLock, SimpleStore } from 'atproto-oauth-core'

export class Cell extends DurableObject {
  #lastTurn: Promise<unknown> = Promise.resolve()

  read(): Promise<string | undefined> {
    return this.ctx.storage.get<string>('text')
  }

  async write(text: string, lifetimeMs: number): Promise<void> {
    await this.ctx.storage.put('text', text)
    await this.ctx.storage.setAlarm(Date.now() + lifetimeMs)
  }

  erase(): Promise<void> {
    return this.ctx.storage.deleteAll()
  }

  override alarm(): Promise<void> {
    return this.erase()
  }

  /** `work` runs in the caller, over RPC. If the caller goes away it rejects, which frees the lock. */
  hold(work: () => Promise<void>): Promise<void> {
    const turn = this.#lastTurn.then(() => work())
    this.#lastTurn = turn.catch(() => {})
    return turn
  }
}

export type Cells = DurableObjectNamespace<Cell>

/** Text that is dropped `lifetimeMs` after its last write. A stub belongs to one request, so each call makes its own. */
export function cellStore(cells: Cells, prefix: string, lifetimeMs: number): SimpleStore<string, string> {
  return {
    get: (key) => cells.getByName(prefix + key).read(),
    set: (key, text) => cells.getByName(prefix + key).write(text, lifetimeMs),
    del: (key) => cells.getByName(prefix + key).erase(),
  }
}

export function cellLock(cells: Cells): RuntimeLock {
  return async (name, work) => {
    // The result stays here, as RPC could not carry a key.
    let result: ReturnType<typeof work> | undefined
    await cells.getByName(`lock:${name}`).hold(async () => {
      result = work()
      await result
    })
    return result as ReturnType<typeof work>
  }
}
