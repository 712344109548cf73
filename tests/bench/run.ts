// Prints the tables of docs/performance.md. Arguments pick parts: `npm run bench -- cpu size`.
import { readFileSync } from 'node:fs'
import { availableParallelism, cpus, totalmem, type } from 'node:os'
import { type LocalNetwork, startNetwork } from '../support/local-network.ts'
import { measureCpu } from './cpu.ts'
import { LIBRARIES, type Urls } from './libraries.ts'
import { measureSize } from './size.ts'
import { measureSteps } from './steps.ts'
import { measureThroughput } from './throughput.ts'

const ACCOUNTS_AT_ONCE = 8

const PARTS = {
  cpu: () => onNewNetwork(async (network, urls) => measureCpu(urls, await network.createAccount())),
  steps: () => onNewNetwork(async (network, urls) => measureSteps(network, urls, await network.createAccount())),
  throughput: () =>
    onNewNetwork(async (network, urls) => {
      const people = Array.from({ length: ACCOUNTS_AT_ONCE }, () => network.createAccount())
      return measureThroughput(urls, await Promise.all(people))
    }),
  size: measureSize,
}

async function onNewNetwork(measure: (network: LocalNetwork, urls: Urls) => Promise<string>): Promise<string> {
  const network = await startNetwork()
  try {
    return await measure(network, { pdsUrl: network.pdsUrl, plcUrl: network.plcUrl })
  } finally {
    await network.close()
  }
}

function describeMachine(): string {
  const versions = [...Object.values(LIBRARIES).map(({ imports }) => imports[0]), '@atproto/pds'].map((name) => {
    const manifest = readFileSync(new URL(`../node_modules/${name}/package.json`, import.meta.url), 'utf8')
    return `\`${name}\` ${JSON.parse(manifest).version}`
  })
  const hardware = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`
  return `Measured on ${hardware}, ${type()}, Node ${process.versions.node}, with ${versions.join(', ')}.`
}

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS)
const unknown = chosen.find((part) => !Object.hasOwn(PARTS, part))
if (unknown) {
  console.error(`There is no part "${unknown}". Choose from: ${Object.keys(PARTS).join(', ')}.`)
  process.exit(2)
}
console.log(describeMachine())
for (const part of chosen) console.log(`\n${await PARTS[part]()}`)
