import { OAuthError } from '../../../errors.js'
import { checkOptionNames } from '../../../util/option-names.js'
import { onOneOrigin } from '../addresses.js'
import type { StartedTestNetwork, StartTestNetworkOptions } from '../api.js'
import { REFERENCE } from '../dialect.js'
import { membersOf } from '../members.js'
import { Repos } from '../repo/repos.js'
import { WRITES } from '../repo/writes.js'
import { checkTokenLifetime, createServices } from '../services.js'
import { Transport } from '../transport.js'
import { LastingDirectory } from './lasting-directory.js'
import { listen } from './listen.js'
import { frontDoor, router } from './routes.js'

/**
 * The test network on 127.0.0.1, for a browser or another process. It needs Node, and starts
 * without accounts. Any program on the machine can sign in as any of them, so keep real data out.
 *
 * @example
 * ```ts
 * const network = await startTestNetwork()
 * await network.createAccount('kim.test')
 * const auth = createAuth({ origin: 'http://127.0.0.1:3000', ...network.clientOptions })
 * await network.close()
 * ```
 */
export async function startTestNetwork(
  options: StartTestNetworkOptions = {},
): Promise<StartedTestNetwork> {
  checkOptionNames(options, ['port', 'tokenLifetime'])
  checkTokenLifetime(options)
  const { origin, serve, close } = await listen(portOf(options))

  const directory = new LastingDirectory(REFERENCE, onOneOrigin(origin))
  const services = createServices(directory, options)
  const repos = new Repos(directory)
  for (const [method, write] of WRITES) {
    services.pds.handlers.set(method, (request, caller) => write(repos, request, caller))
  }
  const transport = new Transport(services.server, router(services, repos))
  serve(frontDoor(services, transport))

  const clientOptions = {
    allowHttp: true,
    handleResolver: origin,
    plcDirectoryUrl: origin,
  } as const
  return { ...membersOf(services, transport), clientOptions, close }
}

function portOf({ port = 0 }: StartTestNetworkOptions): number {
  if (Number.isInteger(port) && port >= 0 && port <= 65_535) return port
  throw new OAuthError('argument_invalid', 'The port must be a whole number from 0 to 65535.')
}
