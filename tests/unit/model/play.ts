// One run of the model: a sign-in, a script of calls and faults, and a request on each instance once all is well again.
import { anotherMachine } from '../../support/faults.ts'
import { Fleet, type Layout } from './fleet.ts'
import type { Referee } from './referee.ts'
import { VirtualTime } from './virtual-time.ts'

const machines = [await anotherMachine(2), await anotherMachine(2), await anotherMachine(2)]

/** For each of the three instances, its machine and its copy of the module. */
export type Setting = Omit<Layout, 'instances'> & { machineOf: number[]; copyOf: number[] }

/** `wait`, or a method of `Fleet`, and its arguments. */
export type Step = [name: string, ...args: any[]]

export async function play(setting: Setting, script: Step[]): Promise<Referee> {
  const time = new VirtualTime()
  try {
    const instances = setting.machineOf.map((machine, index) => [machines[machine], setting.copyOf[index]])
    const fleet = new Fleet(time, { ...setting, instances })
    await time.run(perform(time, fleet, script))
    return fleet.referee
  } finally {
    time.restore()
  }
}

async function perform(time: VirtualTime, fleet: Fleet, script: Step[]) {
  const { referee } = fleet
  const calls: unknown[] = []
  await fleet.call(0, 'signIn')
  for (const [name, first, second] of script) {
    if (name === 'wait') await time.sleep(first)
    else calls.push(fleet[name](first, second))
  }
  await Promise.all(calls)
  fleet.heal()
  await time.sleep(600_000)
  for (const index of [0, 1, 2]) {
    if (!referee.shouldWork) return
    const outcome = await fleet.call(index, 'request')
    // Where the request cost the session, the referee has judged that already.
    if (outcome !== 200 && referee.shouldWork)
      referee.breaches.push(`After the faults, instance ${index} got ${outcome}`)
  }
}
