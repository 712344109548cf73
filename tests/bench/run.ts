// Prints the tables of docs/reference/performance.md. README.md lists the arguments.
import { readFileSync, writeFileSync } from 'node:fs'
import { availableParallelism, cpus, totalmem, type } from 'node:os'
import { parseArgs } from 'node:util'
import { type LocalNetwork, startNetwork } from '../support/local-network.ts'
import { measureCpu } from './cpu.ts'
import { type Choice, measureJob } from './job.ts'
import { DATABASE_NAMES } from './job-databases.ts'
import { LIBRARIES, NAMES, type Urls } from './libraries.ts'
import { measureSize } from './size.ts'
import { measureSteps } from './steps.ts'
import { measureStores } from './stores.ts'
import { measureThroughput } from './throughput.ts'

const PAGE = new URL('../../docs/reference/performance.md', import.meta.url)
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
  job: () => measureJob(jobChoice),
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

/** Replaces what stands between `<!-- bench:name -->` and the next `<!-- /bench -->`, for each of `sections`. */
function writePage(sections: Record<string, string>): void {
  const fill = (old: string, name: string) =>
    name in sections ? `<!-- bench:${name} -->\n${sections[name]}\n\n<!-- /bench -->` : old
  writeFileSync(PAGE, readFileSync(PAGE, 'utf8').replace(/<!-- bench:(\w+) -->.*?<!-- \/bench -->/gs, fill))
}

/** The page's machine still stands for the other parts, so a part that ran on another one names its own. */
function writeParts({ machine, ...parts }: Record<string, string>): void {
  const isSameMachine = readFileSync(PAGE, 'utf8').includes(`<!-- bench:machine -->\n${machine}\n`)
  const note = isSameMachine ? '' : `\n\n${machine}`
  writePage(Object.fromEntries(Object.entries(parts).map(([name, text]) => [name, text + note])))
}

function oneOf<T extends string>(option: string, value: string | undefined, allowed: T[]): T | undefined {
  if (value === undefined || allowed.includes(value as T)) return value as T | undefined
  refuse(`--${option} takes one of: ${allowed.join(', ')}.`)
}

function count(option: string, value: string | undefined): number | undefined {
  if (value === undefined) return undefined
  return /^[1-9]\d*$/.test(value) ? Number(value) : refuse(`--${option} takes a whole number above zero.`)
}

const flag = { type: 'boolean' } as const
const text = { type: 'string' } as const
const options = { write: flag, quick: flag, library: text, database: text, accounts: text, jobs: text, cap: text }
const { values, positionals } = parseArgs({ options, allowPositionals: true })
const unknown = positionals.find((part) => !Object.hasOwn(PARTS, part))
if (unknown) refuse(`There is no part "${unknown}". Choose from: ${Object.keys(PARTS).join(', ')}.`)
const { write, ...changes } = values
if (write && Object.keys(changes).length > 0) refuse('--write needs a run at full size, with no other option.')

const capSeconds = count('cap', values.cap)
const jobChoice: Choice = {
  library: oneOf('library', values.library, NAMES),
  database: oneOf('database', values.database, DATABASE_NAMES),
  accounts: count('accounts', values.accounts),
  jobs: count('jobs', oneOf('jobs', values.jobs, ['1', '2'])),
  capMs: capSeconds && capSeconds * 1000,
}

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
if (write && positionals.length > 0) writeParts(sections)
else if (write) writePage(sections)
