// CPU for each request, and the heap that stays taken, as the number of active sessions grows.
import type { Account } from '../support/local-network.ts'
import { NAMES, type Urls } from './libraries.ts'
import { number, row, table } from './markdown.ts'
import { interleave } from './statistics.ts'
import { withWorkers } from './workers.ts'

const SESSION_COUNTS = [1, 1000, 10_000, 100_000]
const WARM_UP = 4000
const ROUNDS = 15
const REQUESTS = 400

export function measureCpu(urls: Urls, person: Account): Promise<string> {
  const subjects = ['floor' as const, ...NAMES]
  return withWorkers('cpu-worker.ts', subjects, { urls, person }, async (workers) => {
    const [cpuRows, heapRows] = [[] as string[][], [] as string[][]]
    await workers.floor.call('grow', 1)
    for (const count of SESSION_COUNTS) {
      // Not timed, so these run side by side.
      const heaps = Object.fromEntries(
        await Promise.all(NAMES.map(async (name) => [name, await workers[name].call('grow', count)])),
      )
      if (count === 1) await Promise.all(subjects.map((name) => workers[name].call('measure', WARM_UP)))
      const medians = await interleave(subjects, ROUNDS, (name) => workers[name].call('measure', REQUESTS))
      const floor = medians.floor.cpu
      const cpuCell = ({ cpu }) => `${number(cpu)} µs, ${number(cpu / floor, 2)}×`
      cpuRows.push([...row(number(count), medians, cpuCell), `${number(floor)} µs`])
      if (count > 1) heapRows.push(row(number(count), heaps, (bytes) => `${number(bytes / 1e6, 1)} MB`))
    }
    return [
      table('CPU for each request, by active sessions', cpuRows, 'Floor'),
      table('Retained heap, by active sessions', heapRows),
    ].join('\n\n')
  })
}
