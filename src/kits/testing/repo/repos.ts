import type { Directory } from '../directory.js'
import { need, xrpcError } from '../replies.js'
import { Repo } from './repo.js'

/** The repository of each account of a directory. */
export class Repos {
  readonly directory: Directory
  readonly #byDid = new Map<string, Repo>()

  constructor(directory: Directory) {
    this.directory = directory
  }

  /** Takes a handle or a DID. */
  open(identifier: string): Repo {
    const did = this.directory.findDid(identifier)
    need(did, xrpcError(`Could not find repo: ${identifier}`))
    const repo = this.#byDid.get(did) ?? new Repo(did)
    this.#byDid.set(did, repo)
    return repo
  }

  openToWrite(identifier: string, callerDid: string): Repo {
    const repo = this.open(identifier)
    const refusal = xrpcError("This is another account's repo", 'AuthenticationRequired', 401)
    need(repo.did === callerDid, refusal)
    return repo
  }
}
