// A new process that imports one library, and serves one request for a stored session.
import { expectOk, LIBRARIES, memoryTexts } from './libraries.ts'
import { slowWire } from './wire.ts'
import { serveCommands, workerSettings } from './workers.ts'

const { name, urls, did, stored } = workerSettings()

serveCommands({
  async start() {
    const sessions = memoryTexts()
    await sessions.set(did, stored)
    // Node loads its fetch on first use, which is no library's cost.
    await expectOk(fetch(`${urls.pdsUrl}/xrpc/_health`))

    const start = performance.now()
    await Promise.all(LIBRARIES[name].imports.map((specifier) => import(specifier)))
    const importMs = performance.now() - start

    const wire = slowWire()
    const cost = await wire.costOf(async () => {
      const requestLock = (_name, work) => work()
      const client = await LIBRARIES[name].create({ urls, sessions, requestLock, fetch: wire.fetch })
      await expectOk(client.request(did))
    })
    return { importMs, ...cost }
  },
})
