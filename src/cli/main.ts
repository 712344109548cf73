#!/usr/bin/env node
import { printable } from '../errors.js'
import { check } from './check/command.js'
import { type Command, EXIT, UsageError } from './command.js'
import { key } from './key.js'
import { network } from './network.js'

const PROGRAM = 'atproto-oauth-core'
const COMMANDS = new Map<string, Command>(Object.entries({ network, key, check }))

const isHelpFlag = (arg: string): boolean => arg === '--help' || arg === '-h'

function overview(): string {
  const lines = [...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(9)}${summary}`)
  const more = `${PROGRAM} <command> --help says more.`
  return [`Usage: ${PROGRAM} <command>`, '', ...lines, '', more].join('\n')
}

/** Ours, or one of `parseArgs()`. */
function isUsageError(error: unknown): error is Error {
  const { code } = Object(error) as { code?: unknown }
  return error instanceof UsageError || String(code).startsWith('ERR_PARSE_ARGS_')
}

async function runCommand(name: string, command: Command, args: string[]): Promise<number> {
  if (args.some(isHelpFlag)) {
    console.log(command.help)
    return EXIT.ok
  }
  try {
    return await command.run(args)
  } catch (error) {
    if (!isUsageError(error)) throw error
    console.error(`${error.message}\nSee ${PROGRAM} ${name} --help.`)
    return EXIT.misused
  }
}

async function main([name = '', ...args]: string[]): Promise<number> {
  const command = COMMANDS.get(name)
  if (command) return runCommand(name, command, args)
  if (isHelpFlag(name) || name === 'help') {
    console.log(overview())
    return EXIT.ok
  }
  if (name) console.error(`There is no command "${printable(name)}".\n`)
  console.error(overview())
  return EXIT.misused
}

process.exitCode = await main(process.argv.slice(2))
