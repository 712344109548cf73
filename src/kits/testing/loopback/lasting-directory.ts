import { utf8 } from '../../../util/encoding.js'
import { Directory, didDocument, type TestAccount } from '../directory.js'
import { base32, sha256 } from '../repo/identifiers.js'

const PREFIX = 'did:plc:test'
const HASH_LENGTH = 20
const OWN_DID = new RegExp(`^${PREFIX}[a-z2-7]{${HASH_LENGTH}}$`)

/** A directory for apps that outlive it: they keep sessions and rows of DIDs across its restart. */
export class LastingDirectory extends Directory {
  /** A handle has the same DID in every run. Apps have stored these, so the recipe must stay. */
  override async didFor(handle: string): Promise<TestAccount['did']> {
    const hash = base32(await sha256(utf8(handle)))
    return `${PREFIX}${hash.slice(0, HASH_LENGTH)}`
  }

  /** Finds an account of an earlier run too, which lives on without its handle. */
  override findDid(identifier: string): string | undefined {
    return OWN_DID.test(identifier) ? identifier : super.findDid(identifier)
  }

  /**
   * To a client, a DID that does not resolve is an outage, and it keeps the session for ever. With
   * a document it goes on to refresh, learns that the grant is gone, and asks for a sign-in.
   */
  protected override answerUnknownDid(did: string): Response {
    if (!OWN_DID.test(did)) return super.answerUnknownDid(did)
    return Response.json(didDocument(did, undefined, this.addresses.pds))
  }
}
