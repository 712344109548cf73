// The reference PDS and a PLC directory on loopback.
import { type Account, callServer, createAccount } from '../../demo/accounts.ts'
import { startProcess } from './test-process.ts'

export type { Account }

export type LocalNetwork = Awaited<ReturnType<typeof startNetwork>>

/** `env` holds extra fields of the PDS's ServerEnvironment. */
export async function startNetwork(env: object = {}, pdsPackage = '@atproto/pds') {
  const file = new URL('./pds-process.ts', import.meta.url)
  const { ready, call, setFrozen, close } = await startProcess(file, [JSON.stringify(env), pdsPackage])
  const { pdsUrl, directUrl, plcUrl }: Record<string, string> = ready

  return {
    pdsUrl,
    /** Where the PDS listens, past any proxy at `pdsUrl`. */
    directUrl,
    plcUrl,
    /** The options that point a client at this network. */
    clientOptions: { allowHttp: true, handleResolver: pdsUrl, plcDirectoryUrl: plcUrl },
    createAccount: (name?: string) => createAccount(directUrl, name),
    async deactivate({ handle, password }: Account): Promise<void> {
      const { accessJwt } = await (
        await callServer(directUrl, 'createSession', { identifier: handle, password })
      ).json()
      await callServer(directUrl, 'deactivateAccount', {}, { authorization: `Bearer ${accessJwt}` })
    },
    /** The texts of the account's posts, the newest first. */
    async postsOf(did: string): Promise<string[]> {
      const query = new URLSearchParams({ repo: did, collection: 'app.bsky.feed.post' })
      const { records } = await (await fetch(`${directUrl}/xrpc/com.atproto.repo.listRecords?${query}`)).json()
      return records.map(({ value }) => value.text)
    },
    /** Publishes a client metadata document, and the JWKS at its jwks_uri. Call again to change them. */
    async registerClient(metadata: { client_id?: string; jwks_uri?: string }, jwks?: object): Promise<void> {
      await call('serveJson', metadata.client_id, metadata)
      if (jwks) await call('serveJson', metadata.jwks_uri, jwks)
    },
    /** The PDS's fetch of a published document gets a 503, at once or too late, until `registerClient()`. */
    breakDocument: (url: string, fault: 'down' | 'slow'): Promise<void> => call('serveJson', url, fault),
    /** For tokens issued from now on. */
    setAccessTokenLifetime: (ms: number): Promise<void> => call('setAccessTokenLifetime', ms),
    /** The server's clock minus the real one. */
    setClockOffset: (ms: number): Promise<void> => call('setClockOffset', ms),
    /** Ends all of the account's grants on the server. */
    revokeSessions: (did: string): Promise<void> => call('revokeSessions', did),
    /** The PDS rejects the access token of the account's one grant from now on. The grant lives. */
    expireAccessTokens: (did: string): Promise<void> => call('expireAccessTokens', did),
    countGrants: (did: string): Promise<number> => call('countGrants', did),
    /** Points the account's DID at another PDS. */
    moveAccount: (did: string, url: string): Promise<void> => call('moveAccount', did, url),
    updateDid: (did: string, fields: object): Promise<void> => call('updateDid', did, fields),
    /** The account in whose repository the PDS looks for every permission set. */
    setLexiconAuthority: (did: string): Promise<void> => call('setLexiconAuthority', did),
    deleteDid: (did: string): Promise<void> => call('deleteDid', did),
    /** Closes the directory's port, or opens it again. */
    setDirectoryRunning: (running: boolean): Promise<void> => call('setDirectoryRunning', running),
    /** URLs outside loopback that the PDS asked for. None was contacted. */
    blockedFetches: (): Promise<string[]> => call('blockedFetches'),
    /** Sends the PDS's fetches of unregistered URLs to servers on loopback. See `reroute.mjs`. */
    setRoutes: (routes: Record<string, string>): Promise<void> => call('setRoutes', routes),
    /** Stops the process of the PDS and the directory, or lets it go on. */
    setFrozen,
    close,
  }
}
