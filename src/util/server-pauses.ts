// Pauses a whole server, but only for silence. A response, even a 429, may be about one account.
import { OAuthError, printable } from '../errors.js'
import { originMap } from './origin-map.js'
import { isKnownToBeSilent, Pause } from './pause.js'
import { isSilence, SilenceWatch } from './silence.js'

interface Server {
  pause: Pause
  watch: SilenceWatch
  /** The accounts that it has timed out for since its last response. */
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

  /**
   * A request about `account` has ended, with `error` if it failed. True if it got no response, and
   * neither has any later one.
   */
  noteOutcome(
    origin: string,
    account: string,
    askedAt: number,
    error?: unknown,
  ): error is OAuthError {
    const server = this.#servers.get(origin) ?? newServer()
    const showsSilence = server.watch.showsSilence(askedAt, error)
    if (showsSilence) noteUnanswered(origin, server, account, askedAt)
    else if (!isSilence(error)) noteResponse(server)
    this.#servers.set(origin, server)
    return showsSilence
  }
}

function noteUnanswered(origin: string, server: Server, account: string, askedAt: number): void {
  server.unanswered = [...new Set([account, ...server.unanswered])].slice(0, SEVERAL_ACCOUNTS)
  if (server.unanswered.length < SEVERAL_ACCOUNTS) return
  const error = new OAuthError('timeout', `${printable(origin)} is not responding. Try again.`)
  server.pause.noteFailure(error, askedAt, Date.now())
}

function noteResponse(server: Server): void {
  server.unanswered = []
  server.pause.noteSuccess()
}

function newServer(): Server {
  return { pause: new Pause(), watch: new SilenceWatch(), unanswered: [] }
}
