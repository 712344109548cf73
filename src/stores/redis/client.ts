// The parts of the two drivers that we use. They differ in how a script gets its arguments, and in
// naming their nodes.
import { describeFailure, driverError } from '../database-call.js'
import { invalid } from '../database-options.js'

interface NodeRedis {
  /** Runs a Lua script, as the `redis` package does it. */
  eval(
    script: string,
    options: {
      /** The script's `KEYS`. */
      keys: string[]
      /** The script's `ARGV`. */
      arguments: string[]
    },
  ): Promise<unknown>
}

interface IoRedis {
  /** Never called. It tells `ioredis` from `redis`. */
  defineCommand: unknown
  /** Runs a Lua script, as `ioredis` does it. */
  eval(script: string, keyCount: number, ...keysAndArguments: string[]): Promise<unknown>
}

interface Clusters {
  nodes?(role: 'master'): (IoRedis & { options: { host: string; port: number } })[]
  masters?: { address: string }[]
  nodeClient(node: unknown): NodeRedis | Promise<NodeRedis>
}

interface LegacySigns {
  options?: { legacyMode?: boolean }
  constructor?: { name: string }
  v4?: RedisClient
}

/** A client or cluster of `redis` or `ioredis`, also `redis` 4 in `legacyMode`. */
export type RedisClient = NodeRedis | IoRedis

const TAKES = 'redisStores() takes a client of the redis or ioredis package'
const ALLOW =
  'Allow EVAL, GET, SET, DEL, HMGET, HSET, PEXPIRE and SCAN on the keys under the prefix.'
const ACL_REFUSAL = /NOPERM|ACL failure|user executing the script can/

export function checkedClient(client: RedisClient): RedisClient {
  if (typeof client?.eval !== 'function') {
    throw invalid(`${TAKES}. If you have a promise of one, await it.`)
  }
  if ('createScript' in client) {
    const advice = "Connect one of them to the database's rediss:// URL."
    throw invalid(`${TAKES}, not of @upstash/redis. ${advice}`)
  }
  const signs = client as LegacySigns
  if (signs.constructor?.name === 'RedisLegacyClient') {
    throw invalid(`${TAKES}. Pass the client itself, not its legacy().`)
  }
  // In legacyMode, redis 4 takes callbacks, and keeps its promises under `v4`.
  return signs.options?.legacyMode ? (signs.v4 ?? client) : client
}

/** A script has one key, so that Redis Cluster can route it, or none if it is for one node. */
export async function runScript(
  client: RedisClient,
  script: string,
  keys: string[],
  args: string[],
): Promise<unknown> {
  let reply: unknown
  try {
    reply = await ('defineCommand' in client
      ? client.eval(script, keys.length, ...keys, ...args)
      : client.eval(script, { keys, arguments: args }))
  } catch (error) {
    if (!ACL_REFUSAL.test(driverError(error).message)) throw error
    const { reason, cause } = describeFailure(error)
    throw invalid(`The Redis user lacks a permission (${reason}). ${ALLOW}`, cause)
  }
  // No reply is not the reply "no session".
  if (reply === undefined) {
    throw invalid(`${TAKES}. This one's eval() gives no promise of the reply.`)
  }
  return reply
}

/** The client itself, or a client for each primary of its cluster, always in the same order. */
export async function primariesOf(client: RedisClient): Promise<RedisClient[]> {
  const cluster = client as unknown as Clusters
  if (cluster.nodes) {
    return sortedBy(cluster.nodes('master'), ({ options }) => `${options.host}:${options.port}`)
  }
  if (!cluster.masters) return [client]
  const primaries = sortedBy(cluster.masters, ({ address }) => address)
  return Promise.all(primaries.map((node) => cluster.nodeClient(node)))
}

function sortedBy<T>(nodes: T[], addressOf: (node: T) => string): T[] {
  return [...nodes].sort((a, b) => addressOf(a).localeCompare(addressOf(b)))
}
