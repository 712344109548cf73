// The demo's PDS and directory. From here on, this process reaches loopback alone.
import './loopback-only.mjs'
import { createAccount } from './accounts.ts'
import { startServers } from './servers.ts'

export async function startNetwork() {
  const { urls, close } = await startServers(await import('@atproto/pds'), await import('@did-plc/server'))
  return { ...urls, createAccount: (name?: string) => createAccount(urls.directUrl, name), close }
}
