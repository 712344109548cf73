import type {
  OAuthAuthorizationServerMetadata,
  OAuthClientMetadataInput,
} from '@atproto/oauth-types'
import { joinScopes, type Scopes } from '../../authorization/scopes.js'
import { OAuthClient } from '../../client/oauth-client.js'
import type { InternalStateData, RecordStore, Session } from '../../host/stores.js'
import { type IndexedDbStore, indexedDbStore } from '../../stores/indexed-db-store.js'
import { configError } from '../../util/config-error.js'
import { parseUrl } from '../../util/encoding.js'
import { createWebRuntime } from '../../webcrypto/runtime.js'
import { WebKey } from '../../webcrypto/web-key.js'
import { Accounts } from './accounts.js'
import { LocalCache } from './local-cache.js'
import { isLoopback } from './loopback.js'
import type { BrowserAuthOptions } from './options.js'

export interface PageClient {
  client: OAuthClient
  redirectUri: string
  accounts: Accounts
  states: IndexedDbStore<InternalStateData>
  /** Names this client's databases and channel. A session is of no use to another `client_id`. */
  nameOf(part: string): string
}

/** Signs that sessions may have gone although no tab has deleted them, as with the site's data. */
export interface SessionWatcher {
  onClosed(): void
  onMissing(did: string): void
}

interface ChosenMetadata {
  clientMetadata: OAuthClientMetadataInput
  redirectUri: string
}

const DAY_MS = 86_400_000
// The atproto specification asks for under ten minutes when signing in.
const METADATA_MS = 5 * 60_000

/** The client for this page's origin, on the browser's storage. */
export function createPageClient(options: BrowserAuthOptions, watcher: SessionWatcher): PageClient {
  const { scope, clientMetadata: given, ...clientOptions } = options
  const runtime = createWebRuntime()
  const deployed = given as OAuthClientMetadataInput | undefined
  const { clientMetadata, redirectUri } = chooseMetadata(deployed, scope)
  const nameOf = (part: string): string => `atproto-oauth-core ${part} ${clientMetadata.client_id}`
  const states = indexedDbStore<InternalStateData>(nameOf('states'))
  const sessions = indexedDbStore<Session>(nameOf('sessions'), { onClosed: watcher.onClosed })
  const servers = new LocalCache<OAuthAuthorizationServerMetadata>(nameOf('servers'), METADATA_MS)
  const client = new OAuthClient({
    authorizationServerMetadataCache: servers,
    dpopNonceCache: new LocalCache<string>(nameOf('nonces'), DAY_MS),
    ...clientOptions,
    clientMetadata,
    // A fragment reaches neither the app's server nor a Referer.
    responseMode: 'fragment',
    runtimeImplementation: {
      ...runtime,
      createKey: (algs) => WebKey.generate(algs, { extractable: false }),
    },
    stateStore: states,
    sessionStore: watched(sessions, watcher),
  })
  // A server's metadata lasts as long as its token, so that a reload asks for it only when it must
  // refresh anyway.
  client.addEventListener('updated', ({ detail: { tokenSet } }) => {
    try {
      servers.keepUntil(tokenSet.iss, Date.parse(tokenSet.expires_at ?? '') || Date.now() + DAY_MS)
    } catch {
      // A full localStorage costs a request, and is not worth a warning.
    }
  })
  const accounts = new Accounts(nameOf('accounts'), sessions)
  return { client, redirectUri, states, nameOf, accounts }
}

function watched(sessions: IndexedDbStore<Session>, watcher: SessionWatcher): RecordStore<Session> {
  const { set, del, compareAndSet } = sessions
  async function get(did: string): Promise<Session | undefined> {
    const session = await sessions.get(did)
    if (!session) watcher.onMissing(did)
    return session
  }
  return { get, set, del, compareAndSet }
}

function chooseMetadata(
  deployed: OAuthClientMetadataInput | undefined,
  asked: Scopes | undefined,
): ChosenMetadata {
  const { origin } = location
  const scope = deployed?.scope ?? joinScopes(asked ?? 'atproto')
  // The pending sign-in is in this origin's storage, so the callback has to come back here.
  const isHere = (uri: string): boolean => parseUrl(String(uri))?.origin === origin
  const redirectUri = deployed?.redirect_uris.find(isHere)
  if (deployed && redirectUri) return { clientMetadata: { ...deployed, scope }, redirectUri }
  if (isLoopback()) {
    const originByAddress = origin.replace('localhost', '127.0.0.1')
    return developmentMetadata(scope, originByAddress + developmentPath(deployed))
  }
  const problem = deployed
    ? `clientMetadata.redirect_uris has no address on ${origin}.`
    : `The clientMetadata option is needed on ${origin}.`
  throw configError(`${problem} Only http://localhost works without.`)
}

/** An app under `/notes/` is there in development too. */
function developmentPath(deployed: OAuthClientMetadataInput | undefined): string {
  const urls = deployed?.redirect_uris.map((uri) => parseUrl(String(uri)))
  const web = urls?.find((url) => url?.protocol === 'https:' || url?.protocol === 'http:')
  return web?.pathname ?? '/'
}

function developmentMetadata(scope: string, redirectUri: string): ChosenMetadata {
  const clientMetadata: OAuthClientMetadataInput = {
    client_id: `http://localhost?${new URLSearchParams({ scope, redirect_uri: redirectUri })}`,
    scope,
    redirect_uris: [redirectUri],
    grant_types: ['authorization_code', 'refresh_token'],
    application_type: 'native',
  }
  return { clientMetadata, redirectUri }
}
