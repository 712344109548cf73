import { isWithin } from '../util/cache.js'

const BATCH_BYTES = 1024
// So that machines restored from one snapshot do not share what is left of a batch.
const BATCH_LIFE_MS = 100

let batch: Uint8Array | undefined
let used = 0
let drawnAt = 0

/** Draws in batches, as on Node even the smallest draw costs a fifth of a signature. No byte is given twice. */
export function getRandomValues(length: number): Uint8Array {
  const bytes = new Uint8Array(length)
  if (!batch || used + bytes.length > batch.length || !isWithin(drawnAt, BATCH_LIFE_MS)) {
    batch = crypto.getRandomValues(new Uint8Array(Math.max(bytes.length, BATCH_BYTES)))
    used = 0
    drawnAt = Date.now()
  }
  for (let index = 0; index < bytes.length; index++) {
    bytes[index] = batch[used] as number
    // Some of these become secrets, so no copy stays behind.
    batch[used++] = 0
  }
  return bytes
}
