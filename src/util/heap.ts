export const MIB = 1024 * 1024

// Bytes of V8's heap on a 64-bit host, rounded up. Each includes the slot that points to the value.
const PRIMITIVE_BYTES = 24
const STRING_BYTES = 32
const OBJECT_BYTES = 72
// A name that no other object has costs a hidden class.
const MEMBER_BYTES = 128
// A name like "34" makes V8 set aside a slot for each smaller number too.
const INDEX_BYTES = 320
// Some 25 times a PDS's server metadata, the largest of the ordinary documents.
const HEAVY_BYTES = 256 * 1024

/**
 * Estimates, from above, what a parsed JSON value weighs on the heap. The length of its text is no
 * guide: `{},` is 3 bytes of text and over 60 of heap. A string counts without any longer one that
 * it was cut from: see `detached()`.
 */
export function heapBytesOf(value: unknown): number {
  return typeof value === 'object' ? weigh(value, Number.POSITIVE_INFINITY) : ownBytesOf(value)
}

/** Whether a parsed document weighs far more than any that has a use. */
export function isHeavy(document: unknown): boolean {
  return weigh(document, HEAVY_BYTES) > HEAVY_BYTES
}

/**
 * A copy that shares no memory with `text`. In V8, a part of a string keeps the whole alive: a DID
 * keeps the form that it came in, and an origin its URL.
 */
export function detached(text: string): string {
  return JSON.parse(JSON.stringify(text))
}

/** Stops counting past `limit`. */
function weigh(value: unknown, limit: number): number {
  // No recursion, as a stranger chooses the depth. An app's resolver may even give a cycle.
  const unweighed = [value]
  const seen = new Set<object>()
  let bytes = 0
  while (unweighed.length > 0 && bytes <= limit) {
    const next = unweighed.pop()
    bytes += ownBytesOf(next)
    if (typeof next !== 'object' || next === null || seen.has(next)) continue
    seen.add(next)
    for (const child of Object.values(next)) unweighed.push(child)
  }
  return bytes
}

function ownBytesOf(value: unknown): number {
  if (typeof value === 'string') return STRING_BYTES + 2 * value.length
  if (typeof value !== 'object' || value === null) return PRIMITIVE_BYTES
  if (Array.isArray(value)) return OBJECT_BYTES
  return Object.keys(value).reduce((bytes, name) => bytes + memberBytesOf(name), OBJECT_BYTES)
}

function memberBytesOf(name: string): number {
  return /^\d{1,10}$/.test(name) ? INDEX_BYTES : MEMBER_BYTES + ownBytesOf(name)
}
