import { OAuthError } from '../../../errors.js'

const MAX_TRIES = 8

/** `tryOnce` gives false if a rival changed the account between its reads and its writes. */
export async function startAgainIfOvertaken(
  when: string,
  tryOnce: () => Promise<boolean>,
): Promise<void> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    if (await tryOnce()) return
  }
  throw new OAuthError('store_failed', `The account kept changing ${when}. Try again.`)
}
