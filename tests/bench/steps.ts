// What a person waits for: signing in, refreshing, and the first request of a process.
import type { Account, LocalNetwork } from '../support/local-network.ts'
import { NAMES, type Urls } from './libraries.ts'
import { number, row, table } from './markdown.ts'
import { interleave, sized } from './statistics.ts'
import { ROUND_TRIP_MS } from './wire.ts'
import { withWorkers } from './workers.ts'

const ROUNDS = sized(5, 1)
const STARTS = sized(7, 1)
const AT_ONCE = 20
// A little over, since the reference PDS's tokens last an hour.
const IDLE_MS = 61 * 60_000

export function measureSteps(network: LocalNetwork, urls: Urls, person: Account): Promise<string[]> {
  return withWorkers('steps-worker.ts', NAMES, { urls, person }, async (workers) => {
    const each = (command: string, rounds: number, ...args: unknown[]) =>
      interleave(NAMES, rounds, (name) => workers[name].call(command, ...args))

    const callback = await each('callback', ROUNDS)
    const refresh = await each('refresh', ROUNDS)
    const locks = await each('locksForRequest', 1)
    const start = await interleave(NAMES, STARTS, async (name) => {
      const settings = { urls, did: person.did, stored: await workers[name].call('storedSession') }
      return withWorkers('start-worker.ts', [name], settings, (started) => started[name].call('start'))
    })
    const rejected = await each('rejectAtOnce', 1, AT_ONCE)

    let offset = 0
    const idle = await interleave(NAMES, ROUNDS, async (name) => {
      offset += IDLE_MS
      await network.setClockOffset(offset)
      return workers[name].call('requestAfterIdling', offset)
    })

    const cost = ({ requests, ms }) => `${requests}, ${number(ms)} ms`
    return [
      table(`Requests, and the time at ${ROUND_TRIP_MS} ms a round trip`, [
        row('`callback()`, warm', callback, cost),
        row('A refresh, warm', refresh, cost),
        row('A request after an idle hour, with its refresh', idle, cost),
        row('The first request in a new process', start, cost),
      ]),
      table('Locks, refreshes and import', [
        row('Locks for one request', locks, (result) => result.locks),
        row(`Refreshes when ${AT_ONCE} requests are rejected at once`, rejected, (result) => result.refreshes),
        row(`Those of the ${AT_ONCE} that fail`, rejected, (result) => result.failed),
        row('Import time', start, ({ importMs }) => `${number(importMs)} ms`),
      ]),
    ]
  })
}
