// The methods that change a repository. The token and the scope have been checked.
import type { z } from 'zod'
import type { XrpcCaller } from '../pds.js'
import { mediaTypeOf } from '../permissions.js'
import { need, xrpcError } from '../replies.js'
import { blobCid } from './identifiers.js'
import { INPUTS, needMethod, readJson } from './inputs.js'
import { prepareRecord, type StoredRecord } from './records.js'
import type { Repo, Write } from './repo.js'
import type { Repos } from './repos.js'

type WriteMethod = (repos: Repos, request: Request, caller: XrpcCaller) => Promise<object>
type BatchedWrite = z.infer<typeof INPUTS.applyWrites>['writes'][number]

const createRecord: WriteMethod = async (repos, request, { did }) => {
  const input = await readJson(request, INPUTS.createRecord)
  const repo = repos.openToWrite(input.repo, did)
  const record = await prepareRecord(input.collection, input.record)
  const path = `${input.collection}/${input.rkey ?? repo.clock.next()}`
  const commit = repo.commit([{ path, record, mustExist: false }], input.swapCommit)
  return { ...resultOf(repo, { path, record }), commit }
}

const putRecord: WriteMethod = async (repos, request, { did }) => {
  const input = await readJson(request, INPUTS.putRecord)
  const repo = repos.openToWrite(input.repo, did)
  const record = await prepareRecord(input.collection, input.record)
  const path = `${input.collection}/${input.rkey}`
  const result = resultOf(repo, { path, record })
  const present = repo.records.get(path)
  if (present?.cid === record.cid) return result
  checkSwap(input.swapRecord, present)
  return { ...result, commit: repo.commit([{ path, record }], input.swapCommit) }
}

const deleteRecord: WriteMethod = async (repos, request, { did }) => {
  const input = await readJson(request, INPUTS.deleteRecord)
  const repo = repos.openToWrite(input.repo, did)
  const path = `${input.collection}/${input.rkey}`
  const present = repo.records.get(path)
  if (!present) return {}
  checkSwap(input.swapRecord, present)
  return { commit: repo.commit([{ path }], input.swapCommit) }
}

const applyWrites: WriteMethod = async (repos, request, { did }) => {
  const input = await readJson(request, INPUTS.applyWrites)
  const repo = repos.openToWrite(input.repo, did)
  const writes = await Promise.all(input.writes.map((write) => prepareBatched(repo, write)))
  const commit = repo.commit(writes, input.swapCommit)
  const results = writes.map((write) => ({ $type: write.resultType, ...resultOf(repo, write) }))
  return { commit, results }
}

const uploadBlob: WriteMethod = async (repos, request, { did }) => {
  needMethod(request, 'POST')
  const mimeType = mediaTypeOf(request)
  need(mimeType, xrpcError('An upload needs a Content-Type'))
  const bytes = new Uint8Array(await request.arrayBuffer())
  const cid = await blobCid(bytes)
  repos.open(did).addBlob(cid, { bytes, mimeType })
  return { blob: { $type: 'blob', ref: { $link: cid }, mimeType, size: bytes.length } }
}

export const WRITES = new Map<string, WriteMethod>([
  ['com.atproto.repo.createRecord', createRecord],
  ['com.atproto.repo.putRecord', putRecord],
  ['com.atproto.repo.deleteRecord', deleteRecord],
  ['com.atproto.repo.applyWrites', applyWrites],
  ['com.atproto.repo.uploadBlob', uploadBlob],
])

async function prepareBatched(
  repo: Repo,
  write: BatchedWrite,
): Promise<Write & { resultType: string }> {
  const path = `${write.collection}/${write.rkey ?? repo.clock.next()}`
  const record = 'value' in write ? await prepareRecord(write.collection, write.value) : undefined
  const mustExist = !write.$type.endsWith('#create')
  return { path, record, mustExist, resultType: `${write.$type}Result` }
}

/** `null` expects no record, and `undefined` expects nothing. */
function checkSwap(expected: string | null | undefined, present: StoredRecord | undefined): void {
  const actual = present?.cid ?? null
  const isAsExpected = expected === undefined || expected === actual
  need(isAsExpected, xrpcError(`The record is at ${actual}`, 'InvalidSwap'))
}

function resultOf(repo: Repo, { path, record }: Write): object {
  return record ? { uri: repo.uriOf(path), cid: record.cid, validationStatus: 'unknown' } : {}
}
