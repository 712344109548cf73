// The server of `/testing`, with the quirks of other servers, and with nothing to register.
import { ISSUER, PDS } from '../../../src/kits/testing/addresses.ts'
import { need, oauthError, type Refusal, type Reply } from '../../../src/kits/testing/replies.ts'
import { OAuthServer } from '../../../src/kits/testing/server.ts'
import { SYNC_CRYPTOGRAPHY } from './cryptography.ts'
import type { Dialect } from './dialects.ts'

export type { Grant } from '../../../src/kits/testing/grants.ts'
export { ISSUER, PDS }

/** Refusals that no correct client earns. */
export const clientBugs: Refusal[] = []

export class FakeOAuthServer extends OAuthServer {
  declare dialect: Dialect
  clockOffsets: Record<string, number> = { [ISSUER]: 0, [PDS]: 0 }
  /** The public keys of all confidential clients. */
  clientKeys: any[] = []

  constructor(dialect: Dialect) {
    super({ ...dialect }, SYNC_CRYPTOGRAPHY, (_request, { did }) => Response.json({ did }))
    const find = this.clients.find.bind(this.clients)
    this.clients.find = (clientId, hasAssertion) => {
      if (!hasAssertion) return find(clientId, false)
      const mayEncrypt = this.clientKeys.some(({ key_ops }) => key_ops?.includes('encrypt'))
      need(!(mayEncrypt && this.dialect.checksKeyOps), oauthError('invalid_client'))
      return { keys: this.clientKeys }
    }
  }

  rotateNonces = () => this.proofs.rotateNonces()
  liveGrants = () => this.grants.filter((grant) => grant.live)
  /** The person consents. Gives the callback parameters. */
  approve = (url: URL, did: string) => this.authorizations.approve(url, did)

  async handle(request: Request) {
    if (request.url.endsWith('/oauth/par') && !this.dialect.checksProofAtPar) request.headers.delete('dpop')
    if (!request.url.endsWith('/oauth/token') || !this.dialect.spendsCodeBeforeProof) return super.handle(request)
    const code = new URLSearchParams(await request.clone().text()).get('code')
    return super.handle(request).finally(() => this.authorizations.takeApproval(code))
  }

  refuse(origin: string, refusal: Refusal) {
    if (refusal.isClientBug) clientBugs.push(refusal)
    return super.refuse(origin, refusal)
  }

  respond(origin: string, reply: Reply) {
    return super.respond(origin, this.dialect.showsChallenge ? reply : { ...reply, challenge: undefined })
  }
}
