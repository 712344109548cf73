/** When something began. `order` holds also if the clock is set back, or has not moved. */
export interface Stamp {
  order: number
  beganAt: number
}

let count = 0

export function stampNow(): Stamp {
  return { order: ++count, beganAt: Date.now() }
}
