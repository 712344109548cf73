// A session, alone and under the Agent of @atproto/api.
import { Agent } from '@atproto/api'
import type { AtprotoDid, OAuthAuthorizationServerMetadata, OAuthSession, TokenInfo } from 'atproto-oauth-core'
import { expectTypeOf } from 'vitest'

declare const session: OAuthSession

expectTypeOf(session.did).toEqualTypeOf<AtprotoDid>()
expectTypeOf(session.sub).toEqualTypeOf<AtprotoDid>()
expectTypeOf(session.serverMetadata).toExtend<OAuthAuthorizationServerMetadata>()
expectTypeOf(session.signOut()).toEqualTypeOf<Promise<void>>()

expectTypeOf(session.getTokenInfo()).toEqualTypeOf<Promise<TokenInfo>>()
for (const refresh of [true, false, 'auto'] as const) session.getTokenInfo(refresh)
expectTypeOf<TokenInfo>().toExtend<{ scope: string; iss: string; aud: string; sub: string }>()
expectTypeOf<TokenInfo['expiresAt']>().toEqualTypeOf<Date | undefined>()
expectTypeOf<TokenInfo['expired']>().toEqualTypeOf<boolean | undefined>()

declare const init: RequestInit
expectTypeOf(session.fetchHandler('/xrpc/_health')).toEqualTypeOf<Promise<Response>>()
session.fetchHandler('/xrpc/_health', init)

const agent = new Agent(session)
await agent.getProfile({ actor: agent.assertDid })
await agent.post({ text: 'typed' })

const accounts = new Map<string, OAuthSession>([[session.did, session]])
export const agents = [...accounts.values()].map((account) => new Agent(account))
