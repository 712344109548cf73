// Child process of local-network.ts: a real PLC directory and a real PDS, bound to 127.0.0.1.
// It is a separate process so that the fetch and clock replacements below never touch the code under test.
import { randomBytes } from 'node:crypto'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { freePort } from './ports.ts'

// Server clock = real clock + offset.
let clockOffset = 0
const RealDate = Date
const now = () => RealDate.now() + clockOffset
globalThis.Date = new Proxy(RealDate, {
  construct: (target, args, newTarget) => Reflect.construct(target, args.length ? args : [now()], newTarget),
  get: (target, key) => (key === 'now' ? now : Reflect.get(target, key)),
})

// The PDS's safeFetch calls globalThis.fetch at request time. Registered documents are answered from
// memory, loopback goes through, anything else fails here without a DNS query or a socket.
const documents = new Map<string, unknown>()
const blocked: string[] = []
const realFetch = globalThis.fetch
globalThis.fetch = async (input, init) => {
  const url = new URL(input instanceof Request ? input.url : input)
  if (documents.has(url.href)) return Response.json(documents.get(url.href))
  if (['localhost', '127.0.0.1'].includes(url.hostname)) return realFetch(input, init)
  blocked.push(url.href)
  throw new TypeError(`${url.href} is neither registered nor loopback`)
}

const { PDS, envToCfg, envToSecrets } = await import('@atproto/pds')
const plcModule = await import('@did-plc/server')
const { PlcServer, Database } = plcModule.PlcServer ? plcModule : plcModule.default

// Both servers call app.listen(port), which would bind every interface.
function bindLoopback(app) {
  const listen = app.listen.bind(app)
  app.listen = (port) => listen(port, '127.0.0.1')
}

const plc = PlcServer.create({ db: Database.mock(), port: 0 })
bindLoopback(plc.app)
const plcUrl = `http://localhost:${(await plc.start()).address().port}`

const dir = await mkdtemp(join(tmpdir(), 'local-pds-'))
const port = await freePort()
const env = {
  port,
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
bindLoopback(pds.app)
const server = await pds.start()
// Node writes the Date header from its own clock; keep it in step with the shifted one.
server.prependListener('request', (_req, res) => {
  if (clockOffset) res.setHeader('Date', new Date().toUTCString())
})

const commands = {
  async serveJson(url: string, body: unknown) {
    documents.set(new URL(url).href, body)
    const { metadataGetter, jwks } = ctx.oauthProvider.clientManager // both cache for 10 minutes
    await Promise.all([metadataGetter.delStored(url), jwks.delStored(url)])
  },
  setAccessTokenLifetime(ms: number) {
    ctx.oauthProvider.tokenManager.tokenMaxAge = ms
  },
  setClockOffset(ms: number) {
    clockOffset = ms
  },
  async revokeSessions(did: string) {
    await ctx.accountManager.db.db.deleteFrom('token').where('did', '=', did).execute()
  },
  async countGrants(did: string) {
    return (await ctx.accountManager.db.db.selectFrom('token').select('id').where('did', '=', did).execute()).length
  },
  moveAccount: (did: string, pdsUrl: string) => ctx.plcClient.updatePds(did, ctx.plcRotationKey, pdsUrl),
  deleteDid: (did: string) => ctx.plcClient.tombstone(did, ctx.plcRotationKey),
  blockedFetches: () => blocked,
}
process.on('message', async ({ id, command, args }) => {
  try {
    process.send({ id, result: await commands[command](...args) })
  } catch (error) {
    process.send({ id, error: String(error?.stack ?? error) })
  }
})

async function stop() {
  await Promise.allSettled([pds.destroy(), plc.destroy()])
  await rm(dir, { recursive: true, force: true })
  process.exit(0)
}
if (!process.connected) await stop()
process.once('disconnect', stop) // also fires when the parent dies
process.send({ id: 0, result: { pdsUrl: `http://localhost:${port}`, plcUrl } })
