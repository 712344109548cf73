import { afterAll, afterEach, beforeAll } from 'vitest'
import { approve, type Person } from '../../demo/approve.ts'
import { type App, createApp } from './app.ts'
import { type LocalNetwork, startNetwork } from './local-network.ts'

/** Starts the reference PDS for one test file. The object is filled in before the first test. */
export function useReferencePds(env?: object) {
  const app = (options = {}) => createApp({ ...pds.clientOptions, ...options })
  const pds = {
    app,
    /** A new account, signed in to a new app. */
    async signedIn(options = {}) {
      const [created, user] = [app(options), await pds.createAccount()]
      if (created.client.clientMetadata.client_id.startsWith('https:')) {
        await pds.registerClient(created.client.clientMetadata)
      }
      return { ...created, user, did: user.did, session: await signIn(created, user) }
    },
  }
  beforeAll(async () => {
    Object.assign(pds, await startNetwork(env))
  })
  afterEach(() =>
    Promise.all([pds.setClockOffset(0), pds.setAccessTokenLifetime(3_600_000), pds.setDirectoryRunning(true)]),
  )
  afterAll(() => pds.close())
  return pds as typeof pds & LocalNetwork
}

export async function signIn({ client }: Pick<App, 'client'>, person: Person, options = {}) {
  return (await client.callback(await approve(await client.authorize(person.handle, options), person))).session
}
