// CPU for each request, and memory, as the number of active sessions grows.
import type { Account } from '../support/local-network.ts'
import { NAMES, type Urls } from './libraries.ts'
import { grid, number, type Report, row, table, target } from './markdown.ts'
import { FLOOR, SIGNERS } from './signers.ts'
import { interleave, type Sample, sized } from './statistics.ts'
import { withWorkers } from './workers.ts'

const SESSION_COUNTS = sized([1, 1000, 10_000, 100_000], [1, 200])
// V8 is still compiling after 5,000 requests, and its threads count.
const WARM_UP = sized(20_000, 100)
const ROUNDS = sized(11, 1)
// Enough that every turn has a garbage collection in it, or the median would leave those out.
const REQUESTS = sized(2000, 50)
// It has no cache of keys to fill, and would take minutes to serve every session once.
const OFFICIAL_SERVES_UP_TO = 10_000

interface Step {
  sessions: string
  times: Record<string, Sample>
  memory: Record<string, Sample>
}

export function measureCpu(urls: Urls, person: Account): Promise<Report> {
  const subjects = [...Object.keys(SIGNERS), ...NAMES]
  return withWorkers('cpu-worker.ts', subjects, { urls, person }, async (workers) => {
    const steps: Step[] = []
    await Promise.all(subjects.map((name) => workers[name].call('serveAtRandom', WARM_UP, 1)))
    for (const [index, count] of SESSION_COUNTS.entries()) {
      const served = SESSION_COUNTS[index - 1] ?? 0
      const upTo = (name: string) => (name === 'official' ? Math.min(count, OFFICIAL_SERVES_UP_TO) : count)
      await Promise.all(NAMES.map((name) => workers[name].call('serveEach', served, upTo(name))))
      steps.push({
        sessions: number(count),
        times: await interleave(subjects, ROUNDS, (name) => workers[name].call('serveAtRandom', REQUESTS, count)),
        memory: await interleave(NAMES, 1, (name) => workers[name].call('memory')),
      })
    }
    return { tables: tablesOf(steps), targets: targetsOf(steps[0], steps.at(-1)!) }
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
    grid(['One signature and an empty `Response`', 'CPU'], signerRows),
    table('Retained heap and peak resident memory, by active sessions', memoryRows),
  ]
}

function targetsOf(one: Step, { sessions, times, memory }: Step): string[][] {
  const { ours, atcute } = one.times
  const resident = memory.ours.peakRss / memory.atcute.peakRss
  return [
    target('CPU with one session, over the floor', ours.cpu / one.times[FLOOR].cpu, 'at most', 2, '×'),
    target("atcute's CPU over ours, with one session", atcute.cpu / ours.cpu, 'at least', 3, '×'),
    target(`The same with ${sessions} sessions`, times.atcute.cpu / times.ours.cpu, 'at least', 1.5, '×'),
    target(`Resident memory over atcute's, with ${sessions} sessions`, resident, 'at most', 1.5, '×'),
  ]
}
