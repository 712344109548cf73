import { OAuthError } from '../../errors.js'
import type { TestNetworkOptions } from './api.js'
import { REFERENCE } from './dialect.js'
import type { Directory } from './directory.js'
import { WEB_CRYPTOGRAPHY } from './jwt.js'
import { Pds } from './pds.js'
import { OAuthServer, type ServeCall } from './server.js'

export interface Services {
  directory: Directory
  pds: Pds
  server: OAuthServer
}

export function checkTokenLifetime({ tokenLifetime }: TestNetworkOptions): void {
  const seconds = tokenLifetime ?? 1
  if (Number.isInteger(seconds) && seconds > 0) return
  throw new OAuthError('argument_invalid', 'tokenLifetime must be whole seconds.')
}

/** A PDS and its authorization server, for the accounts of `directory`. */
export function createServices(directory: Directory, options: TestNetworkOptions): Services {
  const pds = new Pds(directory)
  const serveCall: ServeCall = (request, grant) => pds.serve(request, grant)
  const server = new OAuthServer(REFERENCE, WEB_CRYPTOGRAPHY, serveCall, directory.addresses)
  server.tokenLifetime = options.tokenLifetime ?? server.tokenLifetime
  return { directory, pds, server }
}
