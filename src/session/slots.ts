// The slots of this process. All clients and all copies of the module share them.
import { grantId, type Session } from '../host/stores.js'
import { BoundedMap, type ByteBudget } from '../util/bounded-map.js'
import { MIB } from '../util/heap.js'
import { processWide } from '../util/process-wide.js'
import { Slot } from './slot.js'

interface Slots {
  /** The most recently used. The others are forgotten. */
  recent: BoundedMap<Slot>
  /** Those with work to do, however many. */
  pinned: Map<string, Slot>
}

const MAX_RECENT = 10_000
const BUDGET: ByteBudget<Slot> = { maxBytes: 64 * MIB, bytesOf: (slot) => slot.bytes }

function slots(): Slots {
  return processWide('slots of grants', () => ({
    recent: new BoundedMap(MAX_RECENT, BUDGET),
    pinned: new Map(),
  }))
}

/** A grant that this process has only read has no slot, and needs none. */
export function findSlot(session: Session): Slot | undefined {
  const { recent, pinned } = slots()
  const id = grantId(session)
  return recent.get(id) ?? pinned.get(id)
}

/** The grant's slot, which is made if there is none. */
export function slotOf(session: Session): Slot {
  const slot = findSlot(session) ?? new Slot(session)
  remember(slot)
  return slot
}

/** Forgets what was known of the grant. */
export function resetSlot(session: Session): void {
  if (findSlot(session)) remember(new Slot(session))
}

/**
 * Tells the grant's slot what the store shows, and gives the session to use in its place: the
 * record, or newer tokens. None if the grant has ended.
 */
export function newestOf(record: Session): Session | undefined {
  const slot = findSlot(record)
  return slot ? slot.noteRead(record) : record
}

/**
 * Invariant 6: each of a slot's flights goes through here. The slot is pinned from the start of
 * the flight, and stays so after its end while anything is unsaved or another flight runs.
 */
export function pinnedDuring<T>(slot: Slot, flight: Promise<T>): Promise<T> {
  remember(slot)
  return flight.finally(() => remember(slot))
}

export function pinnedSlots(): Slot[] {
  return [...slots().pinned.values()]
}

function remember(slot: Slot): void {
  const { recent, pinned } = slots()
  recent.set(slot.id, slot)
  if (slot.hasWork) pinned.set(slot.id, slot)
  else pinned.delete(slot.id)
}
