import { checkOptionNames } from '../../util/option-names.js'
import { PLC, RESOLVER } from './addresses.js'
import type { TestNetwork, TestNetworkOptions } from './api.js'
import { REFERENCE } from './dialect.js'
import { Directory } from './directory.js'
import { membersOf } from './members.js'
import { checkTokenLifetime, createServices } from './services.js'
import { type Serve, Transport } from './transport.js'

/**
 * A PDS, its authorization server, a DID directory and a handle resolver, all in memory. A client
 * runs unchanged against it. Networks open no socket, share nothing, and need no closing.
 *
 * @example
 * ```ts
 * const network = createTestNetwork()
 * const auth = createAuth({ origin: 'http://127.0.0.1:3000', ...network.clientOptions })
 *
 * const kim = await network.createAccount('kim.example.com')
 * const cookie = await network.signInCookie(auth, kim)
 * const session = await auth.getSession(new Headers({ cookie }))
 * ```
 */
export function createTestNetwork(options: TestNetworkOptions = {}): TestNetwork {
  checkOptionNames(options, ['tokenLifetime'])
  checkTokenLifetime(options)
  const services = createServices(new Directory(REFERENCE), options)
  const { directory, server } = services
  const serve: Serve = (request) => directory.answer(new URL(request.url)) ?? server.handle(request)
  const transport = new Transport(server, serve)
  const clientOptions = { fetch: transport.fetch, handleResolver: RESOLVER, plcDirectoryUrl: PLC }
  return Object.assign(membersOf(services, transport), { clientOptions })
}
