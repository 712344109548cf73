import { buildAtprotoLoopbackClientMetadata } from 'atproto-oauth-core'

export const SCOPE = 'atproto transition:generic'

export function loopbackMetadata(redirectUri = 'http://127.0.0.1/callback') {
  return buildAtprotoLoopbackClientMetadata({ scope: SCOPE, redirect_uris: [redirectUri] })
}

/** A client that the local network knows once it is given to `registerClient()`. With a keyset it is confidential. */
export function hostedMetadata(name: string) {
  const origin = `https://${name}.lab.internal`
  return {
    client_id: `${origin}/client-metadata.json`,
    redirect_uris: [`${origin}/callback`, `${origin}/other`],
    scope: SCOPE,
    grant_types: ['authorization_code', 'refresh_token'],
  }
}
