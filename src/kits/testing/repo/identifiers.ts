// https://atproto.com/specs/data-model and https://atproto.com/specs/tid
import { isObject, utf8 } from '../../../util/encoding.js'
import { BASE32 } from '../random.js'

const CID_VERSION = 1
const CODECS = { raw: 0x55, dagCbor: 0x71 }
const SHA_256 = 0x12
const SORTABLE_BASE32 = '234567abcdefghijklmnopqrstuvwxyz'

export async function sha256(bytes: Uint8Array<ArrayBuffer>): Promise<Uint8Array> {
  return new Uint8Array(await crypto.subtle.digest('SHA-256', bytes))
}

/** RFC 4648 §6, in lower case and without padding. */
export function base32(bytes: Iterable<number>): string {
  const bits = Array.from(bytes, (byte) => byte.toString(2).padStart(8, '0')).join('')
  const groups = bits.match(/.{1,5}/g) ?? []
  return groups.map((group) => BASE32[Number.parseInt(group.padEnd(5, '0'), 2)]).join('')
}

function cidOf(codec: number, digest: Uint8Array): string {
  return `b${base32([CID_VERSION, codec, SHA_256, digest.length, ...digest])}`
}

export async function blobCid(bytes: Uint8Array<ArrayBuffer>): Promise<string> {
  return cidOf(CODECS.raw, await sha256(bytes))
}

/** Equal for equal records, and of the real form. A real PDS hashes CBOR, so its value differs. */
export async function recordCid(record: object): Promise<string> {
  const json = JSON.stringify(record, (_name, value: unknown) => withSortedKeys(value))
  return cidOf(CODECS.dagCbor, await sha256(utf8(json)))
}

export function newCommitCid(): string {
  return cidOf(CODECS.dagCbor, crypto.getRandomValues(new Uint8Array(32)))
}

function withSortedKeys(value: unknown): unknown {
  if (!isObject(value)) return value
  const names = Object.keys(value).sort()
  return Object.fromEntries(names.map((name) => [name, value[name]]))
}

/** Gives record keys and revisions, each of which sorts after the last. */
export class TidClock {
  #microseconds = 0

  next(): string {
    this.#microseconds = Math.max(this.#microseconds + 1, Date.now() * 1000)
    // The last two digits are the clock's id.
    const digits = `${this.#microseconds.toString(32).padStart(11, '0')}00`
    return Array.from(digits, (digit) => SORTABLE_BASE32[Number.parseInt(digit, 32)]).join('')
  }
}
