// A real PLC directory and a real PDS in this process, bound to 127.0.0.1.
import { randomBytes } from 'node:crypto'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { freePort } from './free-port.ts'

/**
 * The caller imports `@atproto/pds` and `@did-plc/server`, and so picks their versions.
 * `settings` holds extra fields of the PDS's ServerEnvironment.
 */
export async function startServers(pdsModule, plcModule, settings: object = {}) {
  const { PDS, envToCfg, envToSecrets } = pdsModule
  const { PlcServer, Database } = plcModule.PlcServer ? plcModule : plcModule.default

  const plc = PlcServer.create({ db: Database.mock(), port: 0 })
  bindLoopback(plc.app)
  const plcServer = await plc.start()
  const plcUrl = `http://localhost:${plcServer.address().port}`

  const dir = await mkdtemp(join(tmpdir(), 'local-pds-'))
  const port = await freePort()
  const env = { ...localSettings(dir, port, plcUrl), ...settings }
  const pds = await PDS.create(envToCfg(env), envToSecrets(env))
  pds.ctx.idResolver.handle.resolve = async () => undefined // foreign handles: no DNS
  bindLoopback(pds.app, port)
  const pdsServer = await pds.start()

  return {
    ctx: pds.ctx,
    pdsServer,
    plcServer,
    urls: { pdsUrl: `http://localhost:${env.port}`, directUrl: `http://127.0.0.1:${port}`, plcUrl },
    async close(): Promise<void> {
      await Promise.allSettled([pds.destroy(), plc.destroy()])
      await rm(dir, { recursive: true, force: true })
    },
  }
}

function localSettings(dir: string, port: number, plcUrl: string) {
  return {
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
  }
}

// Both servers call app.listen(port), which would bind every interface.
function bindLoopback(app, ownPort?: number) {
  const listen = app.listen.bind(app)
  app.listen = (port) => listen(ownPort ?? port, '127.0.0.1')
}
