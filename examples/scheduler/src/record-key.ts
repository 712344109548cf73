import { randomInt } from 'node:crypto'

const DIGITS = '234567abcdefghijklmnopqrstuvwxyz'

/** A post's key has to be a TID: the time in microseconds and ten further bits, as 13 digits of base 32. */
export function newRecordKey(): string {
  const microseconds = BigInt(Date.now() * 1000 + randomInt(1000))
  const number = microseconds * 1024n + BigInt(randomInt(1024))
  const digits = [...number.toString(32).padStart(13, '0')]
  return digits.map((digit) => DIGITS[Number.parseInt(digit, 32)]).join('')
}
