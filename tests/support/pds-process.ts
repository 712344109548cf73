// Child process of local-network.ts: a real PLC directory and a real PDS, bound to 127.0.0.1.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { setTimeout } from 'node:timers/promises'
import { startServers } from '../../demo/servers.ts'
import { reroute } from './reroute.mjs'
import { shiftClock, takeCommands } from './test-process.ts'

const clock = shiftClock()

// The PDS's safeFetch calls globalThis.fetch at request time. Registered documents are answered from
// memory, loopback goes through, anything else fails here without a DNS query or a socket.
const documents = new Map<string, unknown>()
const blocked: string[] = []
const realFetch = globalThis.fetch
let routes: Record<string, string> | undefined
globalThis.fetch = async (input, init) => {
  const url = new URL(input instanceof Request ? input.url : input)
  const document = documents.get(url.href)
  if (document === 'slow') await setTimeout(11_000) // The PDS gives up after ten seconds.
  if (typeof document === 'string') return new Response('Service Unavailable', { status: 503 })
  if (document) return Response.json(document)
  if (['localhost', '127.0.0.1'].includes(url.hostname)) return realFetch(input, init)
  if (routes) return reroute(realFetch, routes, input, init)
  blocked.push(url.href)
  throw new TypeError(`${url.href} is neither registered nor loopback`)
}

const [settings, pdsPackage] = process.argv.slice(2)
const modules = [await import(pdsPackage), await import('@did-plc/server')] as const
const { ctx, pdsServer, plcServer, urls, close } = await startServers(...modules, JSON.parse(settings))
const plcPort = plcServer.address().port
clock.showIn(pdsServer)

const commands = {
  async serveJson(url: string, body: unknown) {
    documents.set(new URL(url).href, body)
    const { metadataGetter, jwks } = ctx.oauthProvider.clientManager // both cache for 10 minutes
    await Promise.all([metadataGetter.delStored(url), jwks.delStored(url)])
  },
  setAccessTokenLifetime(ms: number) {
    ctx.oauthProvider.tokenManager.tokenMaxAge = ms
  },
  setClockOffset: clock.setOffset,
  async revokeSessions(did: string) {
    await ctx.accountManager.db.db.deleteFrom('token').where('did', '=', did).execute()
  },
  async expireAccessTokens(did: string) {
    // A grant's row names its one valid access token.
    const tokenId = `tok-${randomBytes(16).toString('hex')}`
    await ctx.accountManager.db.db.updateTable('token').set({ tokenId }).where('did', '=', did).execute()
  },
  async countGrants(did: string) {
    return (await ctx.accountManager.db.db.selectFrom('token').select('id').where('did', '=', did).execute()).length
  },
  moveAccount: (did: string, pdsUrl: string) => ctx.plcClient.updatePds(did, ctx.plcRotationKey, pdsUrl),
  updateDid: (did: string, fields: object) =>
    ctx.plcClient.updateData(did, ctx.plcRotationKey, (operation) => ({ ...operation, ...fields })),
  setLexiconAuthority(did: string) {
    ctx.cfg.lexicon.didAuthority = did
  },
  deleteDid: (did: string) => ctx.plcClient.tombstone(did, ctx.plcRotationKey),
  async setDirectoryRunning(running: boolean) {
    if (running === plcServer.listening) return
    if (running) await once(plcServer.listen(plcPort, '127.0.0.1'), 'listening')
    else plcServer.close().closeAllConnections()
  },
  blockedFetches: () => blocked,
  setRoutes(given: Record<string, string>) {
    routes = given
  },
}
await takeCommands(commands, urls, close)
