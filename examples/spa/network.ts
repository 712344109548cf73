import type { OAuthClientOptions } from 'atproto-oauth-core'

// A page cannot query DNS, so a service resolves handles. It sees each handle, and the visitor's address.
export const network: Partial<OAuthClientOptions> = { handleResolver: 'https://bsky.social' }
