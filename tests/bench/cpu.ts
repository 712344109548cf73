// CPU for each request, and the memory that stays taken, as the number of active sessions grows.
import type { Account } from '../support/local-network.ts'
import { NAMES, type Urls } from './libraries.ts'
import { number, row, table } from './markdown.ts'
import { interleave } from './statistics.ts'
import { withWorkers } from './workers.ts'

const SESSION_COUNTS = [1, 1000, 10_000, 100_000]
const WARM_UP = 4000
const ROUNDS = 15
const REQUESTS = 300
// The peers have no cache of keys to fill, and would take minutes to serve every session once.
const PEERS_SERVE_UP_TO = 10_000

export function measureCpu(urls: Urls, person: Account): Promise<string> {
  const subjects = ['floor' as const, ...NAMES]
  return withWorkers('cpu-worker.ts', subjects, { urls, person }, async (workers) => {
    const [cpuRows, memoryRows] = [[] as string[][], [] as string[][]]
    await Promise.all(subjects.map((name) => workers[name].call('serveAtRandom', WARM_UP, 1)))
    for (const [step, count] of SESSION_COUNTS.entries()) {
      const served = SESSION_COUNTS[step - 1] ?? 0
      const upTo = (name: string) => (name === 'ours' ? count : Math.min(count, PEERS_SERVE_UP_TO))
      await Promise.all(NAMES.map((name) => workers[name].call('serveEach', served, upTo(name))))

      const cpu = await interleave(subjects, ROUNDS, (name) => workers[name].call('serveAtRandom', REQUESTS, count))
      const floor = cpu.floor.cpu
      const cpuCell = (result) => `${number(result.cpu)} µs, ${number(result.cpu / floor, 2)}×`
      cpuRows.push([...row(number(count), cpu, cpuCell), `${number(floor)} µs`])

      const memory = await interleave(NAMES, 1, (name) => workers[name].call('memory'))
      const memoryCell = ({ heapUsed, rss }) => `${number(heapUsed / 1e6)} MB, ${number(rss / 1e6)} MB`
      memoryRows.push(row(number(count), memory, memoryCell))
    }
    return [
      table('CPU for each request, by active sessions', cpuRows, 'Floor'),
      table('Retained heap and resident memory, by active sessions', memoryRows),
    ].join('\n\n')
  })
}
