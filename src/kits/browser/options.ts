import type { OAuthClientMetadataInput } from '@atproto/oauth-types'
import type { Scopes } from '../../authorization/scopes.js'
import type { OAuthClientOptions } from '../../client/options.js'
import { configError } from '../../util/config-error.js'
import { isObject } from '../../util/encoding.js'

const SET_BY_THE_KIT = ['runtimeImplementation', 'stateStore', 'sessionStore', 'keyset'] as const
// What `createAuth()` and the official wrapper call these. If they were ignored, the app would work
// until its first write or deploy.
const SLIPS = { scopes: 'scope', clientId: 'clientMetadata', metadata: 'clientMetadata' }

type SetByTheKit = (typeof SET_BY_THE_KIT)[number] | 'responseMode' | 'clientMetadata'

/**
 * What `createBrowserAuth()` takes: these, and the options of `OAuthClient` except its stores,
 * runtime, `keyset` and `responseMode`. To sign in by handle, give a `handleResolver`.
 */
export interface BrowserAuthOptions extends Omit<OAuthClientOptions, SetByTheKit> {
  /**
   * What `signIn()` asks for. Default: the scope of `clientMetadata`, or else `atproto`. It is part
   * of a development client's id, so there a change starts with nobody signed in.
   */
  scope?: Scopes
  /**
   * The document that the deployed app serves at its `client_id`, and not its URL. Development
   * needs none. The first redirect URI on the page's own origin is used. Without one, loopback gets
   * a development client, and any other origin `config_invalid`.
   */
  clientMetadata?: Readonly<OAuthClientMetadataInput> | Readonly<Record<string, unknown>>
}

export function checkBrowserOptions(options: BrowserAuthOptions): void {
  if (!isObject(options)) throw configError('createBrowserAuth() takes an options object.')
  for (const [slip, right] of Object.entries(SLIPS)) {
    if (slip in options) throw configError(`There is no option "${slip}". Use ${right}.`)
  }
  const own = SET_BY_THE_KIT.find((name) => options[name])
  if (own) throw configError(`createBrowserAuth() takes no ${own}. For your own, use OAuthClient.`)
  if ((options.responseMode ?? 'fragment') !== 'fragment') {
    throw configError('createBrowserAuth() works with the responseMode "fragment" only.')
  }
  if (options.clientMetadata !== undefined) checkIsDocument(options.clientMetadata)
}

function checkIsDocument(clientMetadata: unknown): void {
  if (isObject(clientMetadata) && Array.isArray(clientMetadata.redirect_uris)) return
  const rule = 'clientMetadata must be the document itself, with its redirect_uris'
  throw configError(`${rule}, not a URL or a promise.`)
}
