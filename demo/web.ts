// `npm run demo`: the Next.js example against a PDS on this machine, until Ctrl-C.
import { rmSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { createApp } from './app.ts'
import { freePort } from './free-port.ts'
import { startNetwork } from './network.ts'

console.log('Starting the reference PDS on loopback, and installing examples/nextjs in a temporary folder')
const app = await createApp(process.execPath)
// The PDS and the app end with this process, and keep their files in the one folder that it then deletes.
process.env.TMPDIR = app.home
process.on('exit', () => rmSync(app.home, { recursive: true, force: true, maxRetries: 5 }))
// They write to it as they stop, so they go first.
const stops: (() => Promise<void>)[] = []
const stop = () => Promise.race([Promise.allSettled(stops.map((end) => end())), setTimeout(10_000)])
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop().then(() => process.exit()))

await app.copy('examples/nextjs')
const [network] = await Promise.all([startNetwork(), app.install()])
stops.push(network.close)
console.log('Building the app, which can take a minute')
await app.run('npm run build')
const { handle, password } = await network.createAccount('kim')
const port = await freePort()
const url = `http://127.0.0.1:${port}`
const server = await app.start(`npm run start -- -p ${port}`, /Ready/, {
  PUBLIC_URL: url,
  LOCAL_NETWORK: JSON.stringify({
    allowHttp: true,
    handleResolver: network.pdsUrl,
    plcDirectoryUrl: network.plcUrl,
    page: { server: network.pdsUrl },
  }),
})
stops.push(() => server.stop('SIGTERM'))

console.log(`
  Open      ${url}
  Handle    ${handle}
  Password  ${password}

Or press "Create an account", with any email address. To withdraw the app's access, open ${network.pdsUrl}/account.
Accounts and posts exist on this machine alone. Ctrl-C stops the demo and deletes them.`)
