// `npm run dev` also starts a test network on this machine. `npm run dev:real` and a build use the real one.
import { type StartedTestNetwork, startTestNetwork } from 'atproto-oauth-core/testing'
import { defineConfig } from 'vite'

const HANDLES = ['kim.test', 'lee.test', 'sam.test']
// The same in every run, because a session in the browser names the address of its server.
const NETWORK_PORT = Number(process.env.NETWORK_PORT ?? 2598)

// Vite runs this file again when it restarts. The network lasts as long as the process.
const lasting = globalThis as { testNetwork?: StartedTestNetwork }

export default defineConfig(async ({ command, mode }) => {
  const isLocal = command === 'serve' && mode === 'development'
  if (isLocal) lasting.testNetwork ??= await startNetwork()
  const localNetwork = isLocal ? { options: lasting.testNetwork?.clientOptions, handles: HANDLES } : null
  return {
    define: { LOCAL_NETWORK: JSON.stringify(localNetwork) },
    // Each port has its own storage, which keeps real accounts apart from test accounts.
    server: { host: '127.0.0.1', port: isLocal ? 5173 : 5273 },
    clearScreen: false,
  }
})

async function startNetwork(): Promise<StartedTestNetwork> {
  const network = await startTestNetwork({ port: NETWORK_PORT }).catch(exitWithAdvice)
  for (const handle of HANDLES) await network.createAccount(handle)
  console.log(`A test network is running at ${network.pdsUrl}. Nothing on it is real, and Ctrl-C stops it.`)
  console.log(`Open the address below, and sign in as one of ${HANDLES.join(', ')}. There is no password.`)
  return network
}

function exitWithAdvice(error: Error): never {
  console.error(`The test network did not start. ${error.message}\nThe variable NETWORK_PORT sets its port.`)
  process.exit(1)
}
