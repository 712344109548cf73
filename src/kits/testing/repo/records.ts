import { isObject } from '../../../util/encoding.js'
import { need, xrpcError } from '../replies.js'
import { recordCid } from './identifiers.js'

export interface BlobRef {
  cid: string
  mimeType: unknown
  size: unknown
}

export interface StoredRecord {
  cid: string
  value: Record<string, unknown>
  blobs: BlobRef[]
}

/** Holds a record to the data model. No lexicon is known here, so its fields go unchecked. */
export async function prepareRecord(
  collection: string,
  given: Record<string, unknown>,
): Promise<StoredRecord> {
  const value = { $type: collection, ...given }
  need(value.$type === collection, xrpcError(`The record's $type must be ${collection}`))
  const parts = partsOf(value)
  const fraction = parts.find((part) => typeof part === 'number' && !Number.isInteger(part))
  need(fraction === undefined, xrpcError(`A record holds whole numbers only, not ${fraction}`))
  return { cid: await recordCid(value), value, blobs: parts.flatMap(asBlobRef) }
}

/** A JSON value, and every value inside it. */
function partsOf(value: unknown): unknown[] {
  const members = typeof value === 'object' && value !== null ? Object.values(value) : []
  return [value, ...members.flatMap(partsOf)]
}

function asBlobRef(part: unknown): BlobRef[] {
  if (!isObject(part) || part.$type !== 'blob' || !isObject(part.ref)) return []
  return [{ cid: String(part.ref.$link), mimeType: part.mimeType, size: part.size }]
}
