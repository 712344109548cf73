import type { Key } from '@atproto/jwk'
import { WebKey } from '../../../webcrypto/web-key.js'
import type { AuthOptions } from './options.js'
import type { Site } from './site.js'
import { warnOnce } from './warn-once.js'

export async function keysOf(site: Site, options: AuthOptions): Promise<AuthOptions['keyset']> {
  const { keyset, keys = [] } = options
  if (!site.isDevelopment) return [...(keyset ?? []), ...(await importKeys(keys))]

  // Servers take no keys from a loopback client.
  const hasKey = Boolean(keyset) || keys.some(Boolean)
  if (hasKey && isProduction()) {
    const problem = `origin is ${site.origin} in production, so only this machine can sign in`
    const advice = 'Set origin to the public address, such as https://app.example.com.'
    warnOnce(`${problem}, and the key is ignored. ${advice}`)
  }
  return []
}

async function importKeys(inputs: NonNullable<AuthOptions['keys']>): Promise<Key[]> {
  const lists = inputs.map(async (input) => {
    if (!input) return []
    return typeof input !== 'string' && 'createJwt' in input ? [input] : WebKey.importAll(input)
  })
  return (await Promise.all(lists)).flat()
}

function isProduction(): boolean {
  const host = globalThis as { process?: { env?: { NODE_ENV?: string } } }
  try {
    return host.process?.env?.NODE_ENV === 'production'
  } catch {
    // Deno may deny access to the environment.
    return false
  }
}
