// Who sent a request, and what they sent.
import type { OAuthSession } from 'atproto-oauth-core'
import type { FastifyReply, FastifyRequest, RouteHandlerMethod } from 'fastify'
import { auth } from './auth.ts'
import { findUser, type User } from './users.ts'

type Visitor = { session: OAuthSession; user: User }
type MemberRoute = (request: FastifyRequest, reply: FastifyReply, visitor: Visitor) => Promise<unknown>

export async function findVisitor(request: FastifyRequest, reply: FastifyReply): Promise<Visitor | undefined> {
  const session = await auth.getSession(request.raw, reply.raw)
  if (!session) return undefined
  const user = findUser(session.did)
  if (user) return { session, user }
  // The account was deleted, and its sign-out failed or a sign-in overlapped it.
  await session.signOut()
  return undefined
}

export function forMembers(route: MemberRoute): RouteHandlerMethod {
  return async (request, reply) => {
    const visitor = await findVisitor(request, reply)
    return visitor ? route(request, reply, visitor) : reply.redirect('/join', 303)
  }
}

/** A field of `request.body` or `request.query`. It is empty unless it was sent once, as text. */
export function field(fields: unknown, name: string): string {
  const value = (fields as Record<string, unknown> | undefined)?.[name]
  return typeof value === 'string' ? value.trim() : ''
}
