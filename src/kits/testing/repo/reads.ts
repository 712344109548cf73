// The methods that read a repository. As on a real PDS, they need no token.
import { didDocument } from '../directory.js'
import { need, xrpcError } from '../replies.js'
import { INPUTS, readQuery } from './inputs.js'
import type { StoredRecord } from './records.js'
import type { Repo } from './repo.js'
import type { Repos } from './repos.js'

type ReadMethod = (repos: Repos, request: Request) => Response

/** A blob may be HTML, which must not run as a page of this origin. */
const INERT = {
  'content-disposition': 'attachment',
  'content-security-policy': "default-src 'none'; sandbox",
  'x-content-type-options': 'nosniff',
}

const getRecord: ReadMethod = (repos, request) => {
  const input = readQuery(request, INPUTS.getRecord)
  const repo = repos.open(input.repo)
  const path = `${input.collection}/${input.rkey}`
  const record = repo.records.get(path)
  const missing = xrpcError(`Could not locate record: ${repo.uriOf(path)}`, 'RecordNotFound')
  need(record, missing)
  need(input.cid === undefined || input.cid === record.cid, missing)
  return Response.json(viewOf(repo, path, record))
}

const listRecords: ReadMethod = (repos, request) => {
  const input = readQuery(request, INPUTS.listRecords)
  const repo = repos.open(input.repo)
  const prefix = `${input.collection}/`
  const paths = [...repo.records.keys()].filter((path) => path.startsWith(prefix))
  const allKeys = paths.map((path) => path.slice(prefix.length))
  const keys = pageOf(allKeys, { ...input, isAscending: input.reverse === 'true' })
  const records = keys.map((key) => viewOf(repo, prefix + key, repo.records.get(prefix + key)))
  return Response.json({ records, cursor: keys.at(-1) })
}

const describeRepo: ReadMethod = (repos, request) => {
  const { did, collections } = repos.open(readQuery(request, INPUTS.describeRepo).repo)
  const handle = repos.directory.handleOf(did)
  return Response.json({
    did,
    didDoc: didDocument(did, handle, repos.directory.addresses.pds),
    handle: handle ?? 'handle.invalid',
    handleIsCorrect: handle !== undefined,
    collections,
  })
}

const getBlob: ReadMethod = (repos, request) => {
  const { did, cid } = readQuery(request, INPUTS.getBlob)
  const blob = repos.open(did).findPublicBlob(cid)
  need(blob, xrpcError('Blob not found. One is served only while a record refers to it'))
  return new Response(blob.bytes, { headers: { ...INERT, 'content-type': blob.mimeType } })
}

const listBlobs: ReadMethod = (repos, request) => {
  const input = readQuery(request, INPUTS.listBlobs)
  const allCids = [...repos.open(input.did).publicBlobs()]
  const cids = pageOf(allCids, { ...input, isAscending: true })
  return Response.json({ cids, cursor: cids.at(-1) })
}

export const READS = new Map<string, ReadMethod>([
  ['com.atproto.repo.getRecord', getRecord],
  ['com.atproto.repo.listRecords', listRecords],
  ['com.atproto.repo.describeRepo', describeRepo],
  ['com.atproto.sync.getBlob', getBlob],
  ['com.atproto.sync.listBlobs', listBlobs],
])

function viewOf(repo: Repo, path: string, record: StoredRecord | undefined): object {
  return { uri: repo.uriOf(path), cid: record?.cid, value: record?.value }
}

interface Paging {
  limit: number
  /** The last key of the page before. */
  cursor?: string
  isAscending: boolean
}

function pageOf(keys: string[], { limit, cursor, isAscending }: Paging): string[] {
  const sorted = [...keys].sort()
  if (!isAscending) sorted.reverse()
  const isPastCursor = (key: string): boolean => {
    if (!cursor) return true
    return isAscending ? key > cursor : key < cursor
  }
  return sorted.filter(isPastCursor).slice(0, limit)
}
