// Servers that we did not write, behind the interface of the local network.
import { randomInt } from 'node:crypto'
import { approve } from '../../../demo/approve.ts'
import { startNetwork } from '../../support/local-network.ts'
import { startProcess } from '../../support/test-process.ts'

export const SERVERS = {
  'oidc-provider with FAPI 2.0': startOidcProvider,
  'reference PDS 0.4.199': async () => ({ ...(await startNetwork({}, 'pds-0.4')), approve }),
}

async function startOidcProvider() {
  const { ready, call, close } = await startProcess(new URL('./oidc-process.ts', import.meta.url))
  const commands = ['registerClient', 'setAccessTokenLifetime', 'setClockOffset', 'revokeSessions', 'countGrants']
  return {
    ...Object.fromEntries(commands.map((name) => [name, (argument: unknown) => call(name, argument)])),
    clientOptions: { allowHttp: true, handleResolver: ready.pdsUrl, plcDirectoryUrl: ready.pdsUrl },
    async createAccount() {
      const name = String.fromCharCode(...Array.from({ length: 24 }, () => randomInt(97, 123)))
      const account = { handle: `${name}.test`, did: `did:plc:${name}` }
      await call('addAccount', account.handle, account.did)
      return account
    },
    approve: followRedirects,
    close,
  }
}

/** A new browser, until it is sent away from the server. */
async function followRedirects(start: URL): Promise<URLSearchParams> {
  const cookies = new Map<string, string>()
  let url = start
  while (url.origin === start.origin) {
    const response = await fetch(url, { redirect: 'manual', headers: { cookie: [...cookies.values()].join('; ') } })
    for (const line of response.headers.getSetCookie()) cookies.set(line.split('=')[0], line.split(';')[0])
    const [location, body] = [response.headers.get('location'), await response.text()]
    if (!location) throw new Error(`${url.pathname}: ${response.status} ${body}`)
    url = new URL(location, url)
  }
  return url.searchParams
}
