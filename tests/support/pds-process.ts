// Child process of local-network.ts: a real PLC directory and a real PDS, bound to 127.0.0.1.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { freePort } from './ports.ts'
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

const { PDS, envToCfg, envToSecrets } = await import(createRequire(process.argv[3]).resolve('@atproto/pds'))
const plcModule = await import('@did-plc/server')
const { PlcServer, Database } = plcModule.PlcServer ? plcModule : plcModule.default

// Both servers call app.listen(port), which would bind every interface.
function bindLoopback(app, ownPort?: number) {
  const listen = app.listen.bind(app)
  app.listen = (port) => listen(ownPort ?? port, '127.0.0.1')
}

const plc = PlcServer.create({ db: Database.mock(), port: 0 })
bindLoopback(plc.app)
const plcServer = await plc.start()
const plcPort = plcServer.address().port
const plcUrl = `http://localhost:${plcPort}`

const dir = await mkdtemp(join(tmpdir(), 'local-pds-'))
const port = await freePort()
const env = {
  port, // the one in its URL. A test that gives another puts a proxy there.
  hostname: 'localhost', // the only value that gives an http:// issuer
  devMode: true,
  dataDirectory: dir,
  blobstoreDiskLocation: join(dir, 'blobs'),
  didPlcUrl: plcUrl, // defaults to the public directory when unset
  serviceHandleDomains: ['.test'],
  inviteRequired: false,
  crawlers: [],
  lexiconDidAuthority: `did:plc:${'a'.repeat(24)}`, // when unset, include: scopes cause DNS queries
  jwtSecret: randomBytes(32).toString('hex'),
  adminPassword: randomBytes(16).toString('hex'),
  plcRotationKeyK256PrivateKeyHex: randomBytes(32).toString('hex'),
  ...JSON.parse(process.argv[2] ?? '{}'),
}
const pds = await PDS.create(envToCfg(env), envToSecrets(env))
const { ctx } = pds
ctx.idResolver.handle.resolve = async () => undefined // foreign handles: no DNS
bindLoopback(pds.app, port)
clock.showIn(await pds.start())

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
const urls = { pdsUrl: `http://localhost:${env.port}`, directUrl: `http://127.0.0.1:${port}`, plcUrl }
await takeCommands(commands, urls, async () => {
  await Promise.allSettled([pds.destroy(), plc.destroy()])
  await rm(dir, { recursive: true, force: true })
})
