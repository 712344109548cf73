// Instances of createAuth() in this process, which share nothing but a SQLite file, and can be paused at a store call.
import { AsyncLocalStorage } from 'node:async_hooks'
import { createHash } from 'node:crypto'
import { cp, mkdtemp, rm, symlink } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { fileURLToPath } from 'node:url'
import type { Lease } from 'atproto-oauth-core'
import type { Auth, AuthOptions, createAuth } from 'atproto-oauth-core/server'
import type { sqliteStores } from 'atproto-oauth-core/sqlite'
import { expect } from 'vitest'
import { NEVER_STALE } from './helpers.ts'

export interface Library {
  createAuth: typeof createAuth
  sqliteStores: typeof sqliteStores
  remove(): Promise<void>
}

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const PROCESS_WIDE = Symbol.for('atproto-oauth-core.v2')

/** A copy of the build in `packageDir` that remembers nothing of any other, as if it ran in a process of its own. */
export async function loadCopy(packageDir: string): Promise<Library> {
  const dir = await mkdtemp(join(tmpdir(), 'copy-'))
  for (const name of ['dist', 'package.json']) await cp(join(packageDir, name), join(dir, name), { recursive: true })
  await symlink(join(ROOT, 'node_modules'), join(dir, 'node_modules'))
  const load = createRequire(join(dir, 'package.json'))
  const [core, server, sqlite] = ['index', 'server', 'sqlite'].map((entry) => load(`./dist/${entry}.js`))

  // A copy keeps the process-wide state that it finds at its first use.
  Reflect.deleteProperty(globalThis, PROCESS_WIDE)
  await core.requestLocalLock('first use', () => {})
  expect(Reflect.has(globalThis, PROCESS_WIDE)).toBe(true)
  Reflect.deleteProperty(globalThis, PROCESS_WIDE)
  return { ...server, ...sqlite, remove: () => rm(dir, { recursive: true, force: true }) }
}

export interface Watch {
  /** Each store call, lock, request and reported error is added. */
  steps: string[]
  /** Awaited before and after each call of `sessionStore` and `loginStore`. */
  atPoint?(step: string): unknown
  /** Awaited before each request for a lock. */
  atLock?(name: string): unknown
}

/** By context, as an instance may still be retrying a save of an earlier race. */
const watches = new AsyncLocalStorage<Watch>()
export const watching = <T>(watch: Watch, work: () => T): T => watches.run(watch, work)
const note = (step: string): void => void watches.getStore()?.steps.push(step)

export class Instance {
  readonly auth: Auth
  /** The function of each takes it away. */
  readonly #locks = new Map<string, () => Promise<unknown>>()
  readonly #db: DatabaseSync
  readonly #stores: ReturnType<typeof sqliteStores>

  constructor(library: Library, file: string, clientOptions: Partial<AuthOptions>) {
    this.#db = new DatabaseSync(file)
    this.#db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF')
    this.#stores = library.sqliteStores(this.#db, NEVER_STALE)
    this.auth = library.createAuth({
      origin: 'http://127.0.0.1:3000',
      ...clientOptions,
      stores: {
        ...this.#stores,
        sessionStore: this.#watched('sessionStore'),
        loginStore: this.#watched('loginStore'),
        requestLock: (name, work) => this.#withLock(name, work),
      },
      fetch(url, init) {
        note(String(init?.body).includes('grant_type=refresh_token') ? 'refresh' : 'request')
        return (clientOptions.fetch ?? fetch)(url, init)
      },
      onError: (error) => note(`error ${error.code}`),
    })
  }

  holds(lock: string): boolean {
    return this.#locks.has(lock)
  }

  /** What the end of a lease does: its locks are free for others, and the work under them is not told. */
  async loseLocks(): Promise<void> {
    await Promise.all([...this.#locks.values()].map((lose) => lose()))
  }

  async hasLoginRecord(did: string): Promise<boolean> {
    const account = createHash('sha256').update(did).digest('base64url')
    return (await this.#stores.loginStore.get(`account:${account}`)) !== undefined
  }

  close(): void {
    this.#db.close()
  }

  #watched<Name extends 'sessionStore' | 'loginStore'>(name: Name) {
    const store = this.#stores[name]
    // Not Object.keys(), which would miss the conditional write.
    const methods = Object.getOwnPropertyNames(store).map((method) => [
      method,
      async (key: string, ...rest: unknown[]) => {
        const call = `${method} of ${name === 'loginStore' ? key.split(':')[0] : 'session'}`
        await pass(`before ${call}`)
        const result = await store[method](key, ...rest)
        await pass(`after ${call}`)
        return result
      },
    ])
    return Object.fromEntries(methods) as typeof store
  }

  async #withLock<T>(name: string, work: (lease: Lease) => T | PromiseLike<T>): Promise<T> {
    await watches.getStore()?.atLock?.(name)
    const lost = Promise.withResolvers<void>()
    let isLost = false
    let working: Promise<T> | undefined
    const lose = () => {
      isLost = true
      lost.resolve()
      return released
    }
    const released: Promise<unknown> = this.#stores.requestLock(name, async (lease) => {
      note('lock')
      this.#locks.set(name, lose)
      working = Promise.resolve(work({ keepWhile: (isNeeded) => lease!.keepWhile(() => !isLost && isNeeded()) }))
      await Promise.race([working, lost.promise]).catch(() => {})
      note('unlock')
      this.#locks.delete(name)
    })
    await released
    return working!
  }
}

async function pass(step: string): Promise<void> {
  const watch = watches.getStore()
  // With no lock or request between two calls, no rival can tell the end of one from the start of the next.
  const isSameAsLast = step.startsWith('before') && watch?.steps.at(-1)?.startsWith('after')
  note(step)
  if (!isSameAsLast) await watch?.atPoint?.(step)
}
