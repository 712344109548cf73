// An embedded database responds at once, so thousands of statements can follow each other without a
// turn of the event loop. Then no timer fires, no visitor is served, and no other process finds the
// file free. There is one event loop, so all connections share this state.
import { isWorkerd } from '../../util/environment.js'
import { isWithin, originalSetTimeout, yieldFor } from '../../util/waiting.js'

const LONGEST_TURN_MS = 10
const LONGEST_PAUSE_MS = 10
const PAUSE_PER_MS_OF_WORK = 1 / 8

/** When the first statement since the event loop's last turn was sent. */
let turn: { beganAt: number } | undefined
let pause: Promise<void> | undefined

/** Runs `statement` at once, unless the event loop is due a turn. Callers keep their order. */
export async function yieldingIfDue<T>(statement: () => Promise<T>): Promise<T> {
  // On workerd, a request must not wait for another's timer. D1 is never synchronous.
  if (isWorkerd()) return statement()
  for (let due = pauseIfDue(); due; due = pauseIfDue()) await due
  return statement()
}

function pauseIfDue(): Promise<void> | undefined {
  if (pause) return pause
  turn ??= beginTurn()
  if (isWithin(turn.beganAt, LONGEST_TURN_MS)) return undefined
  pause = pauseAfter(Date.now() - turn.beganAt).then(() => {
    pause = undefined
    turn = undefined
  })
  return pause
}

function beginTurn(): { beganAt: number } {
  const began = { beganAt: Date.now() }
  originalSetTimeout(() => {
    if (turn === began) turn = undefined
  }, 0)
  return began
}

/** On a slow disk the gaps are few, so each has to be long enough for another process to hit. */
function pauseAfter(workMs: number): Promise<unknown> {
  const ms = Math.min(Math.ceil(Math.abs(workMs) * PAUSE_PER_MS_OF_WORK), LONGEST_PAUSE_MS)
  return yieldFor(ms)
}
