// Real Redis servers on free loopback ports.
import { execFile } from 'node:child_process'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { startServerProcess } from '../../demo/server-process.ts'
import { freePort } from './ports.ts'

export type RedisServer = Awaited<ReturnType<typeof startRedis>>

/** Settings under which an acknowledged write survives a crash. */
export const PERSISTENT = { appendonly: 'yes', appendfsync: 'always' }

/** `settings` are those of redis.conf. By default nothing is written to disk. */
export async function startRedis(settings: Record<string, string | number> = {}) {
  const [port, dir] = await Promise.all([freePort(), mkdtemp(join(tmpdir(), 'redis-'))])
  const args = Object.entries({ port, dir, bind: '127.0.0.1', save: '', ...settings }).flatMap(([name, value]) => [
    `--${name}`,
    ...String(value).split(' '),
  ])
  const launch = () => startServerProcess('redis-server', args, { ready: /Ready to accept/, exitSignal: 'SIGKILL' })
  let server = await launch()
  return {
    url: `redis://127.0.0.1:${port}`,
    port,
    async cli(...command: (string | number)[]): Promise<string> {
      const { stdout } = await promisify(execFile)('redis-cli', ['-p', port, ...command].map(String))
      return stdout.trim()
    },
    /** Ends the server without a chance to save. */
    crash: () => server.stop('SIGKILL'),
    /** Starts it again on the same port and files. */
    async start() {
      server = await launch()
    },
    async close() {
      await server.stop('SIGKILL')
      await rm(dir, { recursive: true, force: true })
    },
  }
}

/** Three primaries, each with a third of the slots. */
export async function startRedisCluster() {
  const nodes: RedisServer[] = []
  while (nodes.length < 3) nodes.push(await startClusterNode())
  await nodes[0].cli('--cluster', 'create', ...nodes.map(({ port }) => `127.0.0.1:${port}`), '--cluster-yes')
  for (const node of nodes) await untilReply(node, ['CLUSTER', 'INFO'], 'cluster_state:ok')
  return { url: nodes[0].url, nodes, close: () => Promise.all(nodes.map((node) => node.close())) }
}

/** A cluster of one primary and its replica. */
export async function startReplicatedShard() {
  const [primary, replica] = [await startClusterNode(), await startClusterNode()]
  await primary.cli('CLUSTER', 'ADDSLOTSRANGE', 0, 16383)
  await replica.cli('CLUSTER', 'MEET', '127.0.0.1', primary.port, primary.busPort)
  await untilReply(replica, ['CLUSTER', 'REPLICATE', await primary.cli('CLUSTER', 'MYID')], 'OK')
  for (const node of [primary, replica]) {
    await untilReply(node, ['CLUSTER', 'INFO'], 'cluster_state:ok')
    await untilReply(node, ['CLUSTER', 'SLOTS'], await replica.cli('CLUSTER', 'MYID'))
  }
  return { primary, replica, close: async () => void (await Promise.all([primary.close(), replica.close()])) }
}

async function startClusterNode() {
  const busPort = await freePort()
  // A replica is listed only once something has reached it, so the primary syncs at once and pings often.
  const replication = { 'repl-diskless-sync-delay': 0, 'repl-ping-replica-period': 1 }
  return { ...(await startRedis({ 'cluster-enabled': 'yes', 'cluster-port': busPort, ...replication })), busPort }
}

async function untilReply(node: RedisServer, command: string[], text: string) {
  while (!(await node.cli(...command)).includes(text)) await sleep(100)
}
