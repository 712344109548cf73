// Lets a process finish before it exits. Tokens that are in flight or unsaved exist nowhere else.
import type { Session } from '../host/stores.js'
import { processWide } from '../util/process-wide.js'
import { TaskGroup } from '../util/task.js'
import { ignore } from '../util/waiting.js'
import type { Dependencies } from './dependencies.js'
import type { Slot } from './slot.js'
import { findSlot, pinnedSlots } from './slots.js'

// Shared, as the copy of the module that shuts down may not be the one that refreshes.
const workUnderWay = (): TaskGroup => processWide('work', () => new TaskGroup())

/**
 * Runs work that `idle()` waits for. Flushes are not such work: in an outage, the retries of many
 * accounts would never leave a gap.
 */
export function beforeIdle<T>(work: () => Promise<T>): Promise<T> {
  return workUnderWay().run(work)
}

/** Runs work that the app's `waitUntil` is given, and that `idle()` waits for. */
export function mustFinish<T>(
  { waitUntil }: Pick<Dependencies, 'waitUntil'>,
  work: () => Promise<T>,
): Promise<T> {
  const result = beforeIdle(work)
  waitUntil?.(result.catch(ignore))
  return result
}

/** What `idle()` is to the process, for one refresh: its late response, and one last flush. */
export async function finishRefresh(stale: Session, refreshing: Promise<unknown>): Promise<void> {
  await refreshing.catch(ignore)
  const slot = findSlot(stale)
  await slot?.awaitingLateResponse.wait()
  if (slot?.unsaved) await flushOnceMore(slot)
}

/** Waits for what is under way, and gives each set of unsaved tokens one last flush. */
export async function idle(): Promise<void> {
  const flushed = new WeakSet<Session | Slot>()
  // By tokens, so that a slot that is refreshed meanwhile gets another turn.
  const tokensOf = (slot: Slot): Session | Slot => slot.newest ?? slot
  for (;;) {
    await workUnderWay().drained()
    const slots = pinnedSlots().filter((slot) => !flushed.has(tokensOf(slot)))
    if (slots.length === 0) return
    for (const slot of slots) flushed.add(tokensOf(slot))
    await Promise.all(slots.map(flushOnceMore))
  }
}

/** A flush that is running may have begun before the store came back, so it does not count. */
async function flushOnceMore(slot: Slot): Promise<void> {
  await slot.flushing.wait()
  await slot.flushTimer.flushNow()
}
