import type { TokenSet } from '../host/stores.js'
import { heapBytesOf } from '../util/heap.js'

const MAX_REMEMBERED = 16

/** A grant's tokens that are older than this process's newest, to tell an outdated record. */
export class SpentTokens {
  /** One token of each set, the oldest first. */
  #tokens: string[] = []

  get bytes(): number {
    return heapBytesOf(this.#tokens)
  }

  has(tokenSet: TokenSet): boolean {
    return this.#tokens.some((token) => isIn(tokenSet, token))
  }

  /** Notes that `next` has replaced each of `older`. The last of them is remembered longest. */
  add(older: TokenSet[], next: TokenSet): void {
    for (const tokenSet of older) {
      const token = distinguishingToken(tokenSet, next)
      this.#tokens = [...this.#tokens.filter((other) => other !== token), token]
    }
    // A server may issue the same token again, and it is then not spent.
    this.#tokens = this.#tokens.filter((token) => !isIn(next, token)).slice(-MAX_REMEMBERED)
  }
}

function isIn(tokenSet: TokenSet, token: string): boolean {
  return token === tokenSet.refresh_token || token === tokenSet.access_token
}

/** A server need not rotate refresh tokens (RFC 6749 §6). Then the access token serves. */
function distinguishingToken({ refresh_token, access_token }: TokenSet, next: TokenSet): string {
  return refresh_token && refresh_token !== next.refresh_token ? refresh_token : access_token
}
