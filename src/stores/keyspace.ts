import type { Queues } from './command-queue.js'
import type { Database, Texts } from './database.js'
import { callDatabase, type DatabaseCall } from './database-call.js'
import type { Settings } from './database-options.js'

/** The keys of one kind, with a deadline and our errors for each command. */
export interface Keyspace extends Texts {
  /** Begins each key. Commands take the whole key. */
  scope: string
}

export type Kind = 'session' | 'state' | 'login' | 'cache'

// A sign-in's first half sweeps, as its callback has many statements to send, and D1 limits them.
const LIFETIMES = {
  session: 'lasting',
  state: 'sweeping',
  login: 'expiring',
  cache: 'expiring',
} as const

/** `isUrgent` is asked about a key without its scope. */
export function keyspace(
  database: Database,
  kind: Kind,
  settings: Settings,
  isUrgent?: (name: string) => boolean,
): Keyspace {
  const { prefix, timeoutMs: ms } = settings
  const lifetime = LIFETIMES[kind]
  const scope = `${prefix}${kind}:`
  const sender = (verb: string, queueName: keyof Queues) => {
    const step = `${verb} a ${kind} record in ${database.name}`
    const call: DatabaseCall = { code: 'store_failed', step, ms }
    const queue = database.queues?.[queueName]
    return <T>(command: (texts: Texts) => Promise<T>, key?: string): Promise<T> => {
      const send = () => callDatabase(call, (stop) => command(database.commands(stop)[lifetime]))
      if (!queue) return send()
      const goesFirst = key !== undefined && isUrgent?.(key.slice(scope.length)) === true
      return queue.run(goesFirst, send)
    }
  }
  const read = sender('Reading', 'reads')
  const write = sender('Writing', 'writes')
  const remove = sender('Deleting', 'writes')
  return {
    scope,
    get: (key) => read((texts) => texts.get(key), key),
    set: (key, ...rest) => write((texts) => texts.set(key, ...rest), key),
    del: (key) => remove((texts) => texts.del(key), key),
    compareAndSet: (key, ...rest) => write((texts) => texts.compareAndSet(key, ...rest), key),
    list: (...args) => read((texts) => texts.list(...args)),
    getMany: (keys) => read((texts) => texts.getMany(keys)),
    changeMany: (changes) => write((texts) => texts.changeMany(changes)),
  }
}
