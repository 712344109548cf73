// CPU for each request, and memory, as the number of active sessions grows.
import type { Account } from '../support/local-network.ts'
import { NAMES, type Urls } from './libraries.ts'
import { grid, number, row, table } from './markdown.ts'
import { FLOOR, SIGNERS } from './signers.ts'
import { interleave, type Sample, sized } from './statistics.ts'
import { type Worker, withWorkers } from './workers.ts'

const SESSION_COUNTS = sized([1, 1000, 10_000, 100_000], [1, 200])
// V8 is still compiling after 5,000 requests, and its threads count.
const WARM_UP = sized(20_000, 100)
const ROUNDS = sized(11, 1)
// Enough for a turn to hold a minor garbage collection, or the median would leave those out.
const REQUESTS = sized(2000, 50)
// It has no cache of keys to fill, and would take minutes to serve every session once.
const OFFICIAL_SERVES_UP_TO = 10_000

interface Step {
  sessions: string
  times: Record<string, Sample>
  memory: Record<string, Sample>
}

export async function measureCpu(urls: Urls, person: Account): Promise<string[]> {
  const subjects = [...Object.keys(SIGNERS), ...NAMES]
  const times = await atEachCount(subjects, { urls, person }, ROUNDS, (worker, count) =>
    worker.call('serveAtRandom', REQUESTS, count),
  )
  const memory = await atEachCount(NAMES, { urls, person, measuresMemory: true }, 1, async (worker, count) => {
    await worker.call('serveAtRandom', REQUESTS, count)
    return worker.call('memory')
  })
  const steps = SESSION_COUNTS.map((count, at) => ({ sessions: number(count), times: times[at], memory: memory[at] }))
  return tablesOf(steps)
}

/** Starts new workers, and measures them at each number of active sessions. */
function atEachCount(
  subjects: string[],
  settings: object,
  rounds: number,
  measure: (worker: Worker, count: number) => Promise<Sample>,
): Promise<Record<string, Sample>[]> {
  return withWorkers('cpu-worker.ts', subjects, settings, async (workers) => {
    const results: Record<string, Sample>[] = []
    await Promise.all(subjects.map((name) => workers[name].call('serveAtRandom', WARM_UP, 1)))
    for (const [index, count] of SESSION_COUNTS.entries()) {
      const served = SESSION_COUNTS[index - 1] ?? 0
      const upTo = (name: string) => (name === 'official' ? Math.min(count, OFFICIAL_SERVES_UP_TO) : count)
      await Promise.all(NAMES.map((name) => workers[name].call('serveEach', served, upTo(name))))
      results.push(await interleave(subjects, rounds, (name) => measure(workers[name], count)))
    }
    return results
  })
}

function tablesOf(steps: Step[]): string[] {
  const microseconds = ({ cpu }: Sample) => `${number(cpu)} µs`
  const megabytes = ({ heapUsed, peakRss }: Sample) => `${number(heapUsed / 1e6)} MB, ${number(peakRss / 1e6)} MB`
  const cpuRows = steps.map(({ sessions, times }) => [
    ...row(sessions, times, (result) => `${microseconds(result)}, ${number(result.cpu / times[FLOOR].cpu, 1)}×`),
    microseconds(times[FLOOR]),
  ])
  const signerRows = Object.keys(SIGNERS).map((name) => [name, microseconds(steps[0].times[name])])
  const memoryRows = steps.map(({ sessions, memory }) => row(sessions, memory, megabytes))
  return [
    table('CPU for each request, by active sessions', cpuRows, 'Floor'),
    grid(['One signature and the stubbed response', 'CPU'], signerRows),
    table('Retained heap and peak resident memory, by active sessions', memoryRows),
  ]
}
