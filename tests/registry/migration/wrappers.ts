import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { expect, test } from 'vitest'
import { approve } from '../../../demo/approve.ts'
import { hostedMetadata, loopbackMetadata } from '../../support/client-metadata.ts'
import type { Account } from '../../support/local-network.ts'
import { ROOT } from '../../support/npm.ts'
import { newPrivateKey } from '../../support/stage.ts'
import { createProject, manifestOf, type Project } from './project.ts'
import { type Call, withApp } from './running-app.ts'
import type { Stage } from './stage.ts'

export const NODE_WRAPPER = '@atproto/oauth-client-node'
const EXPO_WRAPPER = '@atproto/oauth-client-expo'

interface Journey {
  wrapper: string
  /** By kind. Each goes through the whole journey, in one app. */
  clients: Record<string, object>
  /** Gives the script to run after an install. */
  script?: () => Promise<string>
  alsoOnOurs?: (call: Call, kind: string, signedIn: Account) => Promise<void>
}

/** Official core, ours, official again. Each leaves the next a session and a pending sign-in. */
export async function travel({ pds, users }: Stage, project: Project, journey: Journey) {
  const { wrapper, clients, script = async () => 'on-node.mjs', alsoOnOurs } = journey
  const [old, pending, fresh, pendingAgain] = users
  const authorizeUrls = new Map<string, string>()

  const stay = async (work: (steps: ReturnType<typeof stepsOf>) => Promise<void>) =>
    withApp(project, await script(), { network: pds.clientOptions, clients }, async (call) => {
      for (const kind of Object.keys(clients)) {
        const { metadata, jwks } = await call('published', kind)
        if (metadata.client_id.startsWith('https:')) await pds.registerClient(metadata, metadata.jwks_uri && jwks)
        await work(stepsOf(call, kind))
      }
    })

  function stepsOf(call: Call, kind: string) {
    const begin = async (user: Account) => void authorizeUrls.set(kind, await call('authorize', kind, user.handle))
    async function finish(user: Account) {
      const result = await call('callback', kind, String(await approve(authorizeUrls.get(kind)!, user)))
      expect(result).toEqual({ did: user.did, ...(wrapper === NODE_WRAPPER && { state: 'from the app' }) })
    }
    async function useAndRefresh({ did }: Account) {
      const [before, after] = [await call('post', kind, did, false), await call('post', kind, did, true)]
      expect([kind, before.status, after.status]).toEqual([kind, 200, 200])
      expect(after.refreshToken).not.toBe(before.refreshToken)
    }
    return { call, kind, begin, finish, useAndRefresh, signIn: (user: Account) => begin(user).then(() => finish(user)) }
  }

  await project.installOfficial(wrapper)
  await stay(async ({ signIn, begin }) => {
    await signIn(old)
    await begin(pending)
  })

  await project.moveOver(wrapper)
  await stay(async ({ call, kind, useAndRefresh, finish, signIn, begin }) => {
    await useAndRefresh(old)
    await finish(pending)
    await useAndRefresh(pending)
    await alsoOnOurs?.(call, kind, pending)
    await signIn(fresh)
    await begin(pendingAgain)
  })

  await project.rollBack(wrapper)
  await stay(async ({ call, kind, useAndRefresh, finish }) => {
    await finish(pendingAgain)
    for (const user of [old, fresh]) await useAndRefresh(user)
    expect(await call('signOut', kind, old.did)).toBeNull()
  })
}

function confidential(name: string, isOld: boolean) {
  const signed = { token_endpoint_auth_method: 'private_key_jwt', token_endpoint_auth_signing_alg: 'ES256' }
  const hosted = hostedMetadata(name)
  // The official core of wrappers up to 0.3.8 fails without a jwks_uri.
  const keys = isOld && { jwks_uri: new URL('/jwks.json', hosted.client_id).href }
  const clientMetadata = { ...hosted, ...signed, ...keys, dpop_bound_access_tokens: true }
  return { clientMetadata, privateKey: newPrivateKey() }
}

export function nodeWrappers(stage: Stage) {
  test.each(['0.2.23', '0.3.8', '0.3.17', '0.4.8', '0.5.3'])('Node wrapper %s', async (version) => {
    const name = version.replaceAll('.', '-')
    const isOld = ['0.2.23', '0.3.8'].includes(version)
    const webKey = { ...confidential(`web-${name}`, isOld), webEntry: pathToFileURL(join(ROOT, 'dist/web.js')) }
    const clients = {
      public: { clientMetadata: loopbackMetadata() },
      confidential: confidential(`jose-${name}`, isOld),
      // The official core of wrappers up to 0.3.8 takes no key of today's @atproto/jwk.
      ...(!isOld && { webKey }),
    }
    const project = await createProject(stage, { files: { 'package.json': manifestOf({ [NODE_WRAPPER]: version }) } })
    await travel(stage, project, {
      wrapper: NODE_WRAPPER,
      clients,
      async alsoOnOurs(call, kind, { did }) {
        expect(await call('phrases', kind, did)).toEqual({
          unknownHandle: expect.stringMatching(/^Failed to resolve identity:/),
          noSession: expect.stringContaining('session was deleted by another process'),
          revoked: Array(2).fill(expect.stringContaining('The session was revoked')),
        })
      },
    })
  })
}

export function expoWrapper(stage: Stage) {
  test('Expo wrapper 0.1.0, with stand-ins for its native modules', async () => {
    const files = { 'package.json': manifestOf({ [EXPO_WRAPPER]: '0.1.0' }), '.npmrc': 'legacy-peer-deps=true' }
    const project = await createProject(stage, { files })
    const clientMetadata = {
      ...hostedMetadata('expo'),
      application_type: 'native',
      redirect_uris: ['internal.lab.expo:/callback'],
      token_endpoint_auth_method: 'none',
      dpop_bound_access_tokens: true,
    }
    const script = () => bundleForDevice(project.folder)
    await travel(stage, project, { wrapper: EXPO_WRAPPER, clients: { native: { clientMetadata } }, script })
  })
}

/** Picks the wrapper's `.native.js` files, as Metro does. Its URL polyfill is the real one. */
async function bundleForDevice(folder: string): Promise<string> {
  const outfile = join(folder, 'device.mjs')
  const native = ['expo', 'expo-web-browser', 'react-native', 'react-native-mmkv']
  await build({
    absWorkingDir: folder,
    entryPoints: ['on-expo.mjs'],
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'browser',
    external: ['node:*'],
    logLevel: 'error',
    alias: Object.fromEntries(native.map((name) => [name, './expo-stand-ins.mjs'])),
    resolveExtensions: ['.native.js', '.js', '.json'],
    plugins: [
      {
        name: 'native',
        setup: ({ onResolve }) =>
          onResolve({ filter: /^\.\/expo-oauth-client\.js$/ }, ({ resolveDir }) => ({
            path: join(resolveDir, 'expo-oauth-client.native.js'),
          })),
      },
    ],
  })
  return outfile
}
