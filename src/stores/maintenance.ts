// An operator's calls. They take no lock: each change is conditional, so it never undoes a refresh
// or a sign-out.
import { hasCode } from '../errors.js'
import { isObject, utf8 } from '../util/encoding.js'
import type { Awaitable } from '../util/key-value.js'
import { checkOptionNames } from '../util/option-names.js'
import type { Change } from './database.js'
import { invalid } from './database-options.js'
import { parseRecord } from './json-store.js'
import type { Keyspace } from './keyspace.js'
import { Sealer, type Secret } from './sealing.js'

export interface Maintenance {
  /**
   * The accounts that have a session under this `prefix`. Redis may give one twice.
   *
   * @example
   * ```ts
   * for await (const did of redisStores(redis).listDids()) console.log(did)
   * ```
   */
  listDids(): AsyncIterable<string>
  /**
   * Encrypts every session and pending sign-in under this `prefix` with the first of `secrets`,
   * unless it already is. It can run beside the app, and again after an interruption. Without
   * `secrets` it rejects with `config_invalid`.
   *
   * Call it once every instance has that secret first, or one may write with the old one behind it.
   */
  reencrypt(): Promise<{
    /** How many records this call encrypted. */
    rewritten: number
    /** How many are damaged, or open with no secret. They are kept. */
    unreadable: number
  }>
  /**
   * Deletes the sessions under this `prefix` whose access token expired long ago, and keeps those
   * with no expiry time. It can run beside the app. It revokes nothing and sends no event, whereas
   * `client.revoke()` does both.
   *
   * Only a refresh shows use: a session that is only read with `restore(did, false)` looks idle,
   * as does one whose first refresh in a long time is not saved yet.
   */
  dropIdleSessions(options: {
    /** How long ago the token must have expired, in milliseconds. An hour or more. */
    idleMs: number
  }): Promise<{
    /** How many sessions this call deleted. */
    dropped: number
    /** How many are damaged, or open with no secret. They are kept. */
    unreadable: number
  }>
}

/** Gives a record's next text, or `undefined` to delete it. Its stored text leaves it alone. */
type Edit = (
  key: string,
  stored: string,
  record: Record<string, unknown>,
) => Awaitable<string | undefined>

interface Counts {
  changed: number
  unreadable: number
}

// A number of days, taken as milliseconds, would sign out nearly everybody.
const SHORTEST_IDLE_MS = 3_600_000
// SQL gets a batch as one JSON value, and D1 takes none of over 2,000,000 bytes.
const LARGEST_BATCH_BYTES = 1_000_000

export function maintenance(
  sessions: Keyspace,
  states: Keyspace,
  secrets: readonly Secret[] | undefined,
): Maintenance {
  const sealer = new Sealer(secrets)

  async function editAll(texts: Keyspace, edit: Edit): Promise<Counts> {
    const counts = { changed: 0, unreadable: 0 }
    for await (const keys of pagesOf(texts)) {
      const changes: Change[] = []
      const consider = async ([key, stored]: [string, string]): Promise<void> => {
        try {
          const next = await edit(key, stored, await parseRecord(stored, key, sealer))
          if (next !== stored) changes.push({ key, expected: stored, next })
        } catch (error) {
          if (!hasCode(error, 'record_unreadable', 'secret_mismatch')) throw error
          counts.unreadable++
        }
      }
      await Promise.all((await texts.getMany(keys)).map(consider))
      for (const batch of batchesOf(changes)) counts.changed += await texts.changeMany(batch)
    }
    return counts
  }

  return {
    async *listDids() {
      for await (const keys of pagesOf(sessions)) {
        const names = keys.map((key) => key.slice(sessions.scope.length))
        yield* names.filter((name) => name.startsWith('did:'))
      }
    },
    async reencrypt() {
      if (!secrets) throw invalid('reencrypt() needs stores that were given the secrets option.')
      const reseal: Edit = async (key, stored) => (await sealer.reseal(stored, key)) ?? stored
      const pending = await editAll(states, reseal)
      const lasting = await editAll(sessions, reseal)
      return {
        rewritten: pending.changed + lasting.changed,
        unreadable: pending.unreadable + lasting.unreadable,
      }
    },
    async dropIdleSessions(options) {
      checkOptionNames(options, ['idleMs'])
      const { idleMs } = options
      if (!(Number.isFinite(idleMs) && idleMs >= SHORTEST_IDLE_MS)) {
        const shortest = `an hour (${SHORTEST_IDLE_MS})`
        throw invalid(`idleMs must be a number of milliseconds, ${shortest} or more.`)
      }
      const cutoff = Date.now() - idleMs
      const dropIfIdle: Edit = (_key, stored, record) =>
        isIdleSince(cutoff, record) ? undefined : stored
      const { changed, unreadable } = await editAll(sessions, dropIfIdle)
      return { dropped: changed, unreadable }
    },
  }
}

/** Using a session writes nothing until its token runs out, so that is its latest possible use. */
function isIdleSince(time: number, { tokenSet }: Record<string, unknown>): boolean {
  return isObject(tokenSet) && Date.parse(String(tokenSet.expires_at)) < time
}

/** A change that is larger than a batch goes alone. */
function* batchesOf(changes: Change[]): Iterable<Change[]> {
  let batch: Change[] = []
  let batchBytes = 0
  for (const change of changes) {
    const bytes = utf8(JSON.stringify(change)).length
    if (batch.length > 0 && batchBytes + bytes > LARGEST_BATCH_BYTES) {
      yield batch
      batch = []
      batchBytes = 0
    }
    batch.push(change)
    batchBytes += bytes
  }
  if (batch.length > 0) yield batch
}

async function* pagesOf(texts: Keyspace): AsyncIterable<string[]> {
  let cursor: string | undefined
  do {
    const page = await texts.list(texts.scope, cursor)
    if (page.keys.length > 0) yield page.keys
    cursor = page.cursor
  } while (cursor !== undefined)
}
