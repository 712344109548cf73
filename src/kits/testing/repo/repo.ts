import { need, Refusal, xrpcError } from '../replies.js'
import { newCommitCid, TidClock } from './identifiers.js'
import type { BlobRef, StoredRecord } from './records.js'

export interface StoredBlob {
  bytes: Uint8Array<ArrayBuffer>
  mimeType: string
}

export interface Write {
  /** The collection, a slash, and the record key. */
  path: string
  /** None, to delete. */
  record?: StoredRecord
  /** Whether there must be a record at the path already, or must be none. Default: either. */
  mustExist?: boolean
}

export interface Commit {
  cid: string
  rev: string
}

/** One account's records and blobs. */
export class Repo {
  readonly did: string
  readonly clock = new TidClock()
  #records = new Map<string, StoredRecord>()
  #head: Commit | undefined
  readonly #blobs = new Map<string, StoredBlob>()

  constructor(did: string) {
    this.did = did
  }

  /** By path. */
  get records(): ReadonlyMap<string, StoredRecord> {
    return this.#records
  }

  get collections(): string[] {
    const names = [...this.#records.keys()].map((path) => path.slice(0, path.indexOf('/')))
    return [...new Set(names)].sort()
  }

  uriOf(path: string): string {
    return `at://${this.did}/${path}`
  }

  /** Makes all of the writes, or none. */
  commit(writes: Write[], swapCommit: string | undefined): Commit {
    const isExpectedHead = swapCommit === undefined || swapCommit === this.#head?.cid
    need(isExpectedHead, xrpcError('The repository has a later commit', 'InvalidSwap'))
    const next = new Map(this.#records)
    for (const write of writes) {
      checkPresence(write, next.has(write.path))
      for (const blob of write.record?.blobs ?? []) this.#checkBlob(blob)
      if (write.record) next.set(write.path, write.record)
      else next.delete(write.path)
    }
    this.#replaceRecords(next)
    this.#head = { cid: newCommitCid(), rev: this.clock.next() }
    return this.#head
  }

  addBlob(cid: string, blob: StoredBlob): void {
    this.#blobs.set(cid, blob)
  }

  /** A blob is public only while a record refers to it. */
  publicBlobs(): Set<string> {
    const blobs = [...this.#records.values()].flatMap((record) => record.blobs)
    return new Set(blobs.map(({ cid }) => cid))
  }

  findPublicBlob(cid: string): StoredBlob | undefined {
    return this.publicBlobs().has(cid) ? this.#blobs.get(cid) : undefined
  }

  /** A blob goes with the last record that refers to it. */
  #replaceRecords(records: Map<string, StoredRecord>): void {
    const before = this.publicBlobs()
    this.#records = records
    const after = this.publicBlobs()
    for (const cid of before) if (!after.has(cid)) this.#blobs.delete(cid)
  }

  #checkBlob({ cid, mimeType, size }: BlobRef): void {
    const blob = this.#blobs.get(cid)
    need(blob, xrpcError(`The blob ${cid} was not uploaded`, 'BlobNotFound'))
    const { mimeType: type, bytes } = blob
    need(mimeType === type, xrpcError(`The blob ${cid} is ${type}`, 'InvalidMimeType'))
    need(
      size === bytes.length,
      xrpcError(`The blob ${cid} is ${bytes.length} bytes`, 'InvalidSize'),
    )
  }
}

/** The reference PDS gives 500 for these, and an app that retries a write has to cope with that. */
function checkPresence({ path, mustExist }: Write, exists: boolean): void {
  if (mustExist === undefined || mustExist === exists) return
  const problem = exists ? `There is a record at ${path} already` : `There is no record at ${path}`
  throw new Refusal(xrpcError(problem, 'InternalServerError', 500))
}
