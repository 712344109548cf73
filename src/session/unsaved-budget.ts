// A slot with unsaved tokens cannot be evicted, and a stranger's server can issue tokens that the
// store will never take. Without a bound on those, the process would end, and lose everybody's.
import { MIB } from '../util/heap.js'
import { processWide } from '../util/process-wide.js'
import type { Slot } from './slot.js'

// Over 15,000 ordinary grants.
const MAX_UNSAVED_BYTES = 128 * MIB

class UnsavedBudget {
  readonly #bytesBySlot = new Map<Slot, number>()
  #totalBytes = 0

  /** Counts the slot at its present weight, or no longer if it has nothing unsaved. */
  weigh(slot: Slot): void {
    this.#totalBytes -= this.#bytesBySlot.get(slot) ?? 0
    this.#bytesBySlot.delete(slot)
    if (!slot.unsaved) return
    const { bytes } = slot
    this.#bytesBySlot.set(slot, bytes)
    this.#totalBytes += bytes
  }

  /** The heaviest slot, while there is too much. Ordinary tokens so go last. */
  nextToGiveUp(): Slot | undefined {
    if (this.#totalBytes <= MAX_UNSAVED_BYTES) return undefined
    const entries = [...this.#bytesBySlot]
    const [heaviest] = entries.reduce((a, b) => (b[1] > a[1] ? b : a))
    return heaviest
  }
}

export function unsavedBudget(): UnsavedBudget {
  return processWide('unsaved budget', () => new UnsavedBudget())
}
