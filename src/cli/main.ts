#!/usr/bin/env node
import { check } from './check/command.js'
import { type Command, EXIT, UsageError } from './command.js'
import { key } from './key.js'
import { network } from './network.js'
import { quote } from './show.js'

const PROGRAM = 'atproto-oauth-core'
const COMMANDS = new Map<string, Command>(Object.entries({ network, key, check }))

const isHelpFlag = (arg: string): boolean => arg === '--help' || arg === '-h'

function overview(): string {
  const lines = [...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(9)}${summary}`)
  const more = `${PROGRAM} <command> --help says more.`
  return [`Usage: ${PROGRAM} <command>`, '', ...lines, '', more].join('\n')
}

/** Nothing for an error of another kind. */
function describeMisuse(error: unknown): string | undefined {
  if (error instanceof UsageError) return error.message
  // The message of parseArgs() is not passed on: it quotes the argument, which may be a PEM.
  const { code, message } = Object(error) as NodeJS.ErrnoException
  const option = quote(/'(-[^']*)'/.exec(message)?.[1] ?? '')
  if (code === 'ERR_PARSE_ARGS_UNKNOWN_OPTION') return `There is no option ${option}.`
  if (code === 'ERR_PARSE_ARGS_INVALID_OPTION_VALUE') return `${option} needs a value.`
  return undefined
}

async function runCommand(name: string, command: Command, args: string[]): Promise<number> {
  if (args.some(isHelpFlag)) {
    console.log(command.help)
    return EXIT.ok
  }
  try {
    return await command.run(args)
  } catch (error) {
    const misuse = describeMisuse(error)
    if (!misuse) throw error
    console.error(`${misuse}\nSee ${PROGRAM} ${name} --help.`)
    return EXIT.misused
  }
}

async function main([name = '', ...args]: string[]): Promise<number> {
  const command = COMMANDS.get(name)
  if (command) return runCommand(name, command, args)
  if (isHelpFlag(name) || name === 'help') {
    console.log(COMMANDS.get(args[0] ?? '')?.help ?? overview())
    return EXIT.ok
  }
  if (name) console.error(`There is no command ${quote(name)}.\n`)
  console.error(overview())
  return EXIT.misused
}

// console.log() hides a failed write, and a key that a full disk lost must not pass for saved.
process.stdout.on('error', ({ code }: NodeJS.ErrnoException) => {
  console.error(`The output could not be written (${code}).`)
  process.exit(EXIT.failed)
})

process.exitCode = await main(process.argv.slice(2))
