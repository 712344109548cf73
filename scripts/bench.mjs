// `npm run bench [-- <parts and options>]`. tests/bench/run.ts reads the arguments.
import { join } from 'node:path'
import { build, installPackages, ROOT, requireRootPackages } from './commands.mjs'
import { runOnNode24 } from './node.mjs'
import { POSTGRES, REDIS, requirePrograms } from './programs.mjs'

// Each has a file of its own, and runs only when it is named first.
const SEPARATE_PARTS = ['sizing', 'million']

const args = process.argv.slice(2)

function programsOfDatabase(name) {
  if (name === undefined) return [...REDIS, ...POSTGRES]
  return { redis: REDIS, postgres: POSTGRES, pg: POSTGRES }[name] ?? []
}

function neededPrograms() {
  if (args[0] === 'sizing') return [...REDIS, ...POSTGRES]
  if (args[0] === 'million') return programsOfDatabase(args[1] ?? 'none')

  const database = args.join(' ').match(/--database[ =](\S+)/)?.[1]
  const byPart = { cpu: [], steps: [], size: [], stores: REDIS, throughput: REDIS, job: programsOfDatabase(database) }
  const named = args.filter((word) => Object.hasOwn(byPart, word))
  const parts = named.length > 0 ? named : Object.keys(byPart)
  return parts.flatMap((part) => byPart[part])
}

requirePrograms(neededPrograms())
requireRootPackages()
installPackages('tests')
build()
const [file, ...rest] = SEPARATE_PARTS.includes(args[0]) ? args : ['run', ...args]
process.exitCode = await runOnNode24([`bench/${file}.ts`, ...rest], { cwd: join(ROOT, 'tests') })
