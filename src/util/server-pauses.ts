// Pauses a whole server, but only for silence. A response, even a 429, may be about one account.
import { OAuthError, printable } from '../errors.js'
import { originMap } from './origin-map.js'
import { isKnownToBeSilent, Pause } from './pause.js'
import { isSilence, SEVERAL, SilenceWatch } from './silence.js'
import type { Stamp } from './stamp.js'

interface Server {
  pause: Pause
  watch: SilenceWatch
}

export class ServerPauses {
  readonly #servers = originMap<Server>(({ watch }) => watch.subjects)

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

  /** A request about `account` has ended. Gives what `SilenceWatch.note()` does. */
  noteOutcome(origin: string, account: string, sent: Stamp, error?: unknown): number {
    const server = this.#servers.get(origin) ?? { pause: new Pause(), watch: new SilenceWatch() }
    const unanswered = server.watch.note(sent, error, account)
    if (!isSilence(error)) server.pause.noteSuccess()
    if (unanswered >= SEVERAL) server.pause.noteFailure(silenceOf(origin), sent.beganAt, Date.now())
    this.#servers.set(origin, server)
    return unanswered
  }
}

function silenceOf(origin: string): OAuthError {
  return new OAuthError('timeout', `${printable(origin)} is not responding. Try again.`)
}
