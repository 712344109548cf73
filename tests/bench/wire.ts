import { setTimeout as sleep } from 'node:timers/promises'

/** Added to every request, so that a time shows how many of them wait for one another. */
export const ROUND_TRIP_MS = 50

export type Sent = { url: string; authorization: string | null }

/** A `fetch` to loopback that is as slow as a real network, and counts. `answer` may stand in for the server. */
export function slowWire(answer: (sent: Sent) => Response | undefined = () => undefined) {
  let requests = 0
  return {
    async fetch(input: any, init?: RequestInit): Promise<Response> {
      requests++
      const authorization = new Headers(init?.headers ?? input.headers).get('authorization')
      await sleep(ROUND_TRIP_MS)
      return answer({ url: String(input.url ?? input), authorization }) ?? fetch(input, init)
    },
    async costOf(work: () => Promise<unknown>) {
      const [before, start] = [requests, performance.now()]
      await work()
      return { requests: requests - before, ms: performance.now() - start }
    },
  }
}
