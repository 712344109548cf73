// Everything that the scenario needs around it, and what it must report.
import { generateKeyPairSync } from 'node:crypto'
import { WebKey } from 'atproto-oauth-core/web'
import { onTestFinished } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { createApp } from './app.ts'
import { hostedMetadata, loopbackMetadata } from './client-metadata.ts'
import type { LocalNetwork } from './local-network.ts'
import { serve } from './ports.ts'

export function newPrivateKey(): string {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  return privateKey.export({ type: 'pkcs8', format: 'pem' }).toString()
}

/** A `server` is a confidential client, and can stream an upload. A `device` is neither. */
export async function setStage(pds: LocalNetwork, kind: 'server' | 'device') {
  const user = await pds.createAccount()
  const commands = {
    approve: async (url: string) => (await approve(url, user)).toString(),
    lifetime: (ms: string) => pds.setAccessTokenLifetime(Number(ms)),
    grants: () => pds.countGrants(user.did),
  }
  const control = await serve(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url!, control.url)
    response.setHeader('access-control-allow-origin', '*')
    if (pathname.includes('resolveHandle')) return void response.writeHead(302, { location: pds.pdsUrl }).end()
    response.end(JSON.stringify((await commands[pathname.slice(1)](searchParams.get('with'))) ?? null))
  })
  onTestFinished(control.close)

  const privateKey = kind === 'server' ? newPrivateKey() : undefined
  const clientMetadata = privateKey ? hostedMetadata('scenario') : loopbackMetadata()
  if (privateKey) {
    const keyset = [await WebKey.fromImportable(privateKey)]
    await pds.registerClient(createApp({ clientMetadata, keyset }).client.clientMetadata)
  }

  return {
    config: {
      clientOptions: { ...pds.clientOptions, clientMetadata },
      controlUrl: control.url,
      handle: user.handle,
      privateKey,
      streams: kind === 'server',
    },
    expected: {
      signIn: { did: user.did, state: 'from the app', grants: 1 },
      call: user.handle,
      uploads: kind === 'server' ? [70_000, 70_000] : [70_000],
      acrossExpiry: { statuses: Array(10).fill(200), refreshes: 1 },
      faults: { aborted: 'AbortError', redirected: 'redirect_refused', hung: 'timeout' },
      signOut: { restore: 'TokenRevokedError', grants: 0 },
      events: ['updated', 'updated', `deleted ${user.did}`],
    },
  }
}
