// One process of an app: it serves pages, and may run the nightly job as well.
import { takeCommands } from '../support/test-process.ts'
import { DATABASES } from './job-databases.ts'
import { loopbackFetch, URLS } from './job-network.ts'
import { type Client, LIBRARIES } from './libraries.ts'
import { didOf } from './many-sessions.ts'
import { workerSettings } from './workers.ts'

const { library, database, url, ports } = workerSettings()

// Also the global one, so that a library which ignored its option could still reach nothing else.
globalThis.fetch = loopbackFetch(ports)
const { storage } = await DATABASES[database].connect(url, library)
const client: Client = await LIBRARIES[library].create({ urls: URLS, fetch, ...storage })

// Node loads its fetch on first use, which is no library's cost.
await (await fetch(`${URLS.pdsUrl}/.well-known/oauth-protected-resource`)).text()

/** Without the DID, so that equal errors can be counted. */
function describe(error: any): string {
  const summary = typeof error.code === 'string' ? error.code : String(error.message).replace(/did:plc:\w+/g, 'a DID')
  return error.cause instanceof Error ? `${summary} < ${describe(error.cause)}` : summary
}

const commands = {
  /** Gives the error of each call that failed. */
  async runJob(accounts: number): Promise<string[]> {
    const errors: string[] = []
    const dids = Array.from({ length: accounts }, (_, index) => didOf(index))
    await Promise.all(dids.map((did) => client.restore(did).catch((error) => errors.push(describe(error)))))
    return errors
  },

  async servePage(did: string) {
    try {
      const response = await client.request(did)
      const body: any = await response.json()
      return body.did === did ? { refreshesBefore: body.refreshes } : { error: `The PDS gave ${response.status}` }
    } catch (error) {
      return { error: describe(error) }
    }
  },

  idle: () => client.idle?.(),
}
await takeCommands(commands, { clientId: client.clientId })
