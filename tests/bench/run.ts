// Prints the tables of docs/performance.md, which also lists the arguments.
import { readFileSync, writeFileSync } from 'node:fs'
import { availableParallelism, cpus, totalmem, type } from 'node:os'
import { parseArgs } from 'node:util'
import { type LocalNetwork, startNetwork } from '../support/local-network.ts'
import { measureCpu } from './cpu.ts'
import { LIBRARIES, type Urls } from './libraries.ts'
import { measureSize } from './size.ts'
import { measureSteps } from './steps.ts'
import { measureStores } from './stores.ts'
import { measureThroughput } from './throughput.ts'

const ACCOUNTS_AT_ONCE = 8

const PARTS = {
  cpu: () => onNewNetwork(async (network, urls) => measureCpu(urls, await network.createAccount())),
  steps: () => onNewNetwork(async (network, urls) => measureSteps(network, urls, await network.createAccount())),
  stores: () => onNewNetwork(async (network, urls) => measureStores(urls, await network.createAccount())),
  throughput: () =>
    onNewNetwork(async (network, urls) => {
      const people = Array.from({ length: ACCOUNTS_AT_ONCE }, () => network.createAccount())
      return measureThroughput(urls, await Promise.all(people))
    }),
  size: measureSize,
}

async function onNewNetwork(measure: (network: LocalNetwork, urls: Urls) => Promise<string[]>): Promise<string[]> {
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

function refuse(message: string): never {
  console.error(message)
  process.exit(2)
}

/** Replaces what stands between each `<!-- bench:name -->` and the next `<!-- /bench -->`. */
function writePage(sections: Record<string, string>): void {
  const path = new URL('../../docs/performance.md', import.meta.url)
  const fill = (_old: string, name: string) => `<!-- bench:${name} -->\n${sections[name]}\n\n<!-- /bench -->`
  writeFileSync(path, readFileSync(path, 'utf8').replace(/<!-- bench:(\w+) -->.*?<!-- \/bench -->/gs, fill))
}

const flag = { type: 'boolean' } as const
const { values, positionals } = parseArgs({ options: { write: flag, quick: flag }, allowPositionals: true })
const unknown = positionals.find((part) => !Object.hasOwn(PARTS, part))
if (unknown) refuse(`There is no part "${unknown}". Choose from: ${Object.keys(PARTS).join(', ')}.`)
if (values.write && (values.quick || positionals.length > 0)) refuse('--write needs a whole run, at full size.')

const sections: Record<string, string> = {}
function show(name: string, text: string): void {
  sections[name] = text
  console.log(`${text}\n`)
}

show('machine', describeMachine())
for (const part of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  const tables: string[] = await PARTS[part]()
  show(part, tables.join('\n\n'))
}
if (values.write) writePage(sections)
