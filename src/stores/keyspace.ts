import type { Database, Texts } from './database.js'
import { callDatabase, type DatabaseCall } from './database-call.js'
import type { Settings } from './database-options.js'

/** The keys of one kind, with a deadline and our errors for each command. */
export interface Keyspace extends Texts {
  /** Begins each key. Commands take the whole key. */
  scope: string
}

export type Kind = 'session' | 'state' | 'login' | 'cache'

export function keyspace(database: Database, kind: Kind, settings: Settings): Keyspace {
  const { prefix, timeoutMs: ms } = settings
  const lifetime = kind === 'session' ? 'lasting' : 'expiring'
  const sender = (verb: string) => {
    const step = `${verb} a ${kind} record in ${database.name}`
    const call: DatabaseCall = { code: 'store_failed', step, ms }
    return <T>(command: (texts: Texts) => Promise<T>): Promise<T> =>
      callDatabase(call, (stop) => command(database.commands(stop)[lifetime]))
  }
  const [read, write, remove] = [sender('Reading'), sender('Writing'), sender('Deleting')]
  return {
    scope: `${prefix}${kind}:`,
    get: (key) => read((texts) => texts.get(key)),
    set: (...args) => write((texts) => texts.set(...args)),
    del: (key) => remove((texts) => texts.del(key)),
    compareAndSet: (...args) => write((texts) => texts.compareAndSet(...args)),
    list: (...args) => read((texts) => texts.list(...args)),
    getMany: (keys) => read((texts) => texts.getMany(keys)),
    changeMany: (changes) => write((texts) => texts.changeMany(changes)),
  }
}
