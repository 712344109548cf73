// The reference PDS and a PLC directory on loopback.
import { fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'

export interface Account {
  did: string
  handle: string
  password: string
}

export type LocalNetwork = Awaited<ReturnType<typeof startNetwork>>

/** `env` holds extra fields of the PDS's ServerEnvironment. */
export async function startNetwork(env: object = {}) {
  const child = fork(new URL('./pds-process.ts', import.meta.url), [JSON.stringify(env)], { execArgv: [] })
  const pending = new Map<number, PromiseWithResolvers<any>>()
  const reply = (id: number) => pending.set(id, Promise.withResolvers()).get(id)!.promise
  child.on('message', ({ id, result, error }: any) => {
    const { resolve, reject } = pending.get(id)!
    pending.delete(id)
    if (error) reject(new Error(error))
    else resolve(result)
  })
  const exited = once(child, 'exit').then(([code, signal]) => {
    for (const { reject } of pending.values()) reject(new Error(`The PDS process exited (${signal ?? code})`))
  })
  let lastId = 0
  const call = (command: string, ...args: unknown[]) => {
    child.send({ id: ++lastId, command, args })
    return reply(lastId)
  }
  const { pdsUrl, plcUrl }: { pdsUrl: string; plcUrl: string } = await reply(0)

  return {
    pdsUrl,
    plcUrl,
    /** The options that point a client at this network. */
    clientOptions: { allowHttp: true, handleResolver: pdsUrl, plcDirectoryUrl: plcUrl },
    async createAccount(name = `u${randomBytes(5).toString('hex')}`): Promise<Account> {
      const handle = `${name}.test`
      const password = randomBytes(12).toString('hex')
      const response = await fetch(`${pdsUrl}/xrpc/com.atproto.server.createAccount`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ handle, password, email: `${name}@mail.internal` }),
      })
      if (!response.ok) throw new Error(`createAccount: ${response.status} ${await response.text()}`)
      return { did: (await response.json()).did, handle, password }
    },
    /** Publishes a client metadata document, and the JWKS at its jwks_uri. Call again to change them. */
    async registerClient(metadata: { client_id?: string; jwks_uri?: string }, jwks?: object): Promise<void> {
      await call('serveJson', metadata.client_id, metadata)
      if (jwks) await call('serveJson', metadata.jwks_uri, jwks)
    },
    /** For tokens issued from now on. */
    setAccessTokenLifetime: (ms: number): Promise<void> => call('setAccessTokenLifetime', ms),
    /** The server's clock minus the real one. */
    setClockOffset: (ms: number): Promise<void> => call('setClockOffset', ms),
    /** Ends all of the account's grants on the server. */
    revokeSessions: (did: string): Promise<void> => call('revokeSessions', did),
    countGrants: (did: string): Promise<number> => call('countGrants', did),
    /** Points the account's DID at another PDS. */
    moveAccount: (did: string, url: string): Promise<void> => call('moveAccount', did, url),
    deleteDid: (did: string): Promise<void> => call('deleteDid', did),
    /** URLs outside loopback that the PDS asked for. None was contacted. */
    blockedFetches: (): Promise<string[]> => call('blockedFetches'),
    async close(): Promise<void> {
      if (child.connected) child.disconnect()
      await exited
    },
  }
}
