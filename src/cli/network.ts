import { parseArgs } from 'node:util'
import { hasCode } from '../errors.js'
import type { TestAccount } from '../kits/testing/directory.js'
import { type StartedTestNetwork, startTestNetwork } from '../kits/testing/index.js'
import { type Command, EXIT, UsageError } from './command.js'
import { quote } from './show.js'

// Fixed, as an app's options and its stored sessions name it.
const DEFAULT_PORT = 2599
const DEFAULT_HANDLES = ['kim.test', 'lee.test', 'sam.test']
const PARENT_POLL_MS = 250

const HELP = `Usage: atproto-oauth-core network [--port <number>] [<handle>...]

Runs a PDS with test accounts on 127.0.0.1, until Ctrl-C. Nothing on it is real.
It has ${DEFAULT_HANDLES.join(', ')}, and each handle that you name.

A handle has the same DID in every run. Records, blobs and sign-ins are kept in memory.
There is no AppView. To add a method such as getProfile, see docs/guides/testing.md.

  --port <number>  Default ${DEFAULT_PORT}. With 0, any free port.

Exit status: 0 once stopped, 1 if it cannot listen, 2 for a wrong command line.`

export const network: Command = {
  summary: 'Run a local network with test accounts, to develop against',
  help: HELP,
  async run(args) {
    const options = { port: { type: 'string' } } as const
    const { values, positionals } = parseArgs({ args, options, allowPositionals: true })
    const started = await startOrExplain(parsePort(values.port))
    if (!started) return EXIT.failed
    try {
      await checkIsFetchable(started.pdsUrl)
      const accounts = await createAccounts(started, [...DEFAULT_HANDLES, ...positionals])
      const stopping = untilStopped()
      console.log(welcome(started, accounts))
      await stopping
      return EXIT.ok
    } finally {
      await started.close()
    }
  },
}

function parsePort(text: string | undefined): number {
  if (text === undefined) return DEFAULT_PORT
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text)
  throw new UsageError(`--port takes a number from 0 to 65535, not ${quote(text)}.`)
}

async function startOrExplain(port: number): Promise<StartedTestNetwork | undefined> {
  try {
    return await startTestNetwork({ port })
  } catch (error) {
    if (!hasCode(error, 'config_invalid')) throw error
    console.error(`${error.message}\nThe option for that is --port.`)
    return undefined
  }
}

/** The Fetch standard blocks the ports of some other protocols, such as 6000. */
async function checkIsFetchable(url: string): Promise<void> {
  try {
    await fetch(url, { method: 'HEAD' })
  } catch (error) {
    const { message } = Object((error as Error).cause) as Partial<Error>
    if (message === 'bad port') throw new UsageError(`Browsers block the port of ${url}.`)
  }
}

async function createAccounts(
  started: StartedTestNetwork,
  handles: string[],
): Promise<TestAccount[]> {
  const accounts: TestAccount[] = []
  for (const handle of handles) {
    const isRepeat = accounts.some((account) => account.handle === handle.toLowerCase())
    if (isRepeat) continue
    try {
      accounts.push(await started.createAccount(handle))
    } catch (error) {
      if (!hasCode(error, 'argument_invalid')) throw error
      const advice = 'Use a name such as pat.test. A port goes after --port.'
      throw new UsageError(`${quote(handle)} is no handle. ${advice}`)
    }
  }
  return accounts
}

function untilStopped(): Promise<void> {
  return new Promise((resolve) => {
    process.once('SIGINT', () => resolve())
    process.once('SIGTERM', () => resolve())
    if (process.env.npm_command === 'exec') onceOrphaned(resolve)
  })
}

/** npx runs us through a shell, which ends on SIGTERM without passing it on. */
function onceOrphaned(listener: () => void): void {
  const parent = process.ppid
  const look = (): void => {
    if (process.ppid !== parent) listener()
  }
  setInterval(look, PARENT_POLL_MS).unref()
}

function welcome({ pdsUrl, clientOptions }: StartedTestNetwork, accounts: TestAccount[]): string {
  const width = Math.max(...accounts.map(({ handle }) => handle.length))
  const rows = accounts.map(({ handle, did }) => `  ${handle.padEnd(width)}  ${did}`)
  return `The test network is at ${pdsUrl}

Sign in with one of these handles. There is no password.
${rows.join('\n')}
To create an account, sign in with ${pdsUrl} in place of a handle.
It lasts until the network stops. To have one in every run, name it: network pat.test

In development only, give these options to createAuth(), createBrowserAuth() or OAuthClient:
  ${JSON.stringify(clientOptions)}

Ctrl-C stops it.`
}
