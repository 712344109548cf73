import type { Directory, TestAccount } from './directory.js'
import type { Grant } from './grants.js'
import { findMissingScope } from './permissions.js'

/** The account whose token came with a call. */
export interface XrpcCaller extends TestAccount {
  /** What the person granted. */
  readonly scope: string
}

/**
 * Gives a `Response`, or a value to send as JSON, or a promise of either. What it throws, the call
 * rejects with; on loopback it is logged, and becomes a 500.
 */
export type XrpcHandler = (request: Request, caller: XrpcCaller) => unknown

const getSession: XrpcHandler = (_request, { did, handle }) => ({ did, handle, active: true })

export function xrpcMethodOf(request: Request): string | undefined {
  return new URL(request.url).pathname.match(/^\/xrpc\/(.+)/)?.[1]
}

/** The PDS's XRPC methods that need a token. */
export class Pds {
  readonly handlers = new Map([['com.atproto.server.getSession', getSession]])
  readonly #directory: Directory

  constructor(directory: Directory) {
    this.#directory = directory
  }

  async serve(request: Request, { did, scope }: Grant): Promise<Response> {
    const method = xrpcMethodOf(request)
    if (!method) return new Response(null, { status: 404 })
    const missing = await findMissingScope(request, method, scope)
    if (missing) {
      const message = `Missing required scope "${missing}"`
      return Response.json({ error: 'ScopeMissingError', message }, { status: 403 })
    }
    const handler = this.handlers.get(method)
    if (!handler) {
      const message = `The test network has no handler for ${method}. Add one with network.xrpc().`
      return Response.json({ error: 'MethodNotImplemented', message }, { status: 501 })
    }
    const handle = this.#directory.handleOf(did) ?? 'handle.invalid'
    const result = await handler(request, { did: did as TestAccount['did'], handle, scope })
    if (result instanceof Response) return result
    return result === undefined ? new Response() : Response.json(result)
  }
}
