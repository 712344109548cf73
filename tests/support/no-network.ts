import dns from 'node:dns'
import { Socket } from 'node:net'
import { afterEach, beforeEach, expect, vi } from 'vitest'
import { fail } from './app.ts'

/** Fails each test of the file, or of the `describe`, that tries to connect, look a name up or fetch. */
export function forbidNetwork() {
  let waysOut
  beforeEach(() => {
    waysOut = [
      vi.spyOn(Socket.prototype, 'connect'),
      vi.spyOn(dns, 'lookup'),
      vi.spyOn(dns.promises, 'lookup'),
      vi.spyOn(globalThis, 'fetch'),
    ].map((spy) => spy.mockImplementation(fail))
  })
  afterEach(() => {
    const calls = waysOut.flatMap((spy) => spy.mock.calls)
    vi.restoreAllMocks()
    expect(calls).toEqual([])
  })
}
