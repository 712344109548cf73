// A person who runs the command-line example, and opens the URL that it prints.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import { approve, type Person } from './approve.ts'

export interface TerminalOptions {
  network: { pdsUrl: string; plcUrl: string }
  person: Person
  onLine?: (line: string) => void
}

/** Runs `command` with the example pointed at the local network, and waits for its end. */
export async function runExample([command, ...args]: string[], { network, person, onLine }: TerminalOptions) {
  const env = {
    ...process.env,
    HANDLE_RESOLVER: network.pdsUrl,
    PLC_DIRECTORY_URL: network.plcUrl,
    ALLOW_HTTP: 'true',
    NODE_OPTIONS: `--import ${new URL('./loopback-only.mjs', import.meta.url)}`,
  }
  const child = spawn(command, args, { env })
  const ended = Promise.all([once(child, 'close'), text(child.stderr)])
  const lines: string[] = []
  try {
    for await (const line of createInterface(child.stdout)) {
      lines.push(line)
      onLine?.(line)
      if (line.startsWith(`${network.pdsUrl}/oauth/authorize`)) await browse(new URL(line), person)
    }
  } catch (error) {
    child.kill()
    throw error
  }
  const [[status], errors] = await ended
  return { status, lines, errors }
}

async function browse(authorizeUrl: URL, person: Person): Promise<void> {
  const redirectUri = new URL(authorizeUrl.searchParams.get('client_id')!).searchParams.get('redirect_uri')!
  const params = await approve(authorizeUrl, person)
  // Browsers ask for an icon unbidden, which must not pass for the callback.
  await (await fetch(new URL('/favicon.ico', redirectUri))).text()
  await (await fetch(`${redirectUri}?${params}`)).text()
}
