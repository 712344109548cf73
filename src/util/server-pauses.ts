// Pauses a whole server, but only for silence. A response, even a 429, may be about one account.
import { OAuthError, printable } from '../errors.js'
import { originMap } from './origin-map.js'
import { isKnownToBeSilent, Pause } from './pause.js'
import { didOthersGetThrough, isSilence } from './silence.js'

interface Server {
  pause: Pause
  lastResponseAt: number
  /** The accounts that it has timed out for since then. */
  unanswered: string[]
}

const SEVERAL_ACCOUNTS = 3

export class ServerPauses {
  readonly #servers = originMap<Server>(({ unanswered }) => unanswered.join())

  isPaused(origin: string): boolean {
    return this.#servers.get(origin)?.pause.failure !== undefined
  }

  /** Heeds the pause of the account or name that is asked about, and then its server's. */
  heed<T>(origin: string | undefined, own: Pause | undefined, ask: () => Promise<T>): Promise<T> {
    const server = origin === undefined ? undefined : this.#servers.get(origin)
    // One that has timed out itself would be a poor probe for its neighbours.
    const isOwnSilent = own?.failure && isKnownToBeSilent(own.failure, Date.now())
    const askServer = server && !isOwnSilent ? () => server.pause.heed(ask) : ask
    return own ? own.heed(askServer) : askServer()
  }

  /** A request about `account` has ended, with `error` if it failed. */
  noteOutcome(origin: string, account: string, askedAt: number, error?: unknown): void {
    const now = Date.now()
    const server = this.#servers.get(origin) ?? newServer()
    if (!isSilence(error, now - askedAt)) {
      server.lastResponseAt = now
      server.unanswered = []
      server.pause.noteSuccess()
    } else if (!didOthersGetThrough(server.lastResponseAt, askedAt, now)) {
      server.unanswered = [...new Set([account, ...server.unanswered])].slice(0, SEVERAL_ACCOUNTS)
      const isSilent = server.unanswered.length === SEVERAL_ACCOUNTS
      if (isSilent) server.pause.noteFailure(silenceOf(origin), askedAt, now)
    }
    this.#servers.set(origin, server)
  }
}

function newServer(): Server {
  return { pause: new Pause(), lastResponseAt: Number.NaN, unanswered: [] }
}

function silenceOf(origin: string): OAuthError {
  return new OAuthError('timeout', `${printable(origin)} is not responding. Try again later.`)
}
