import type { FastifyInstance } from 'fastify'
import { auth } from '../auth.ts'
import { sendPage } from '../html.ts'
import { accountPage } from '../pages.ts'
import { deleteUser } from '../users.ts'
import { field, findVisitor, forMembers } from '../visitor.ts'

export function addAccountRoutes(app: FastifyInstance): void {
  app.get(
    '/account',
    forMembers(async (request, reply, { user }) => {
      const logins = await auth.listLogins(user.did, request.raw)
      return sendPage(reply, 'Your account', accountPage(logins))
    }),
  )

  app.post(
    '/account/end-login',
    forMembers(async (request, reply, { user }) => {
      await auth.endLogin(user.did, field(request.body, 'id'))
      return reply.redirect('/account', 303)
    }),
  )

  app.post(
    '/account/delete',
    forMembers(async (_request, reply, { session, user }) => {
      // First, so that no new sign-in is admitted and the worker takes no further post.
      deleteUser(user.did)
      await session.signOut()
      return reply.redirect('/join', 303)
    }),
  )

  app.get('/api/me', async (request, reply) => {
    const visitor = await findVisitor(request, reply)
    if (!visitor) return reply.code(401).send({ error: 'not_signed_in' })
    const handle = await visitor.session.getHandle().catch(() => undefined)
    return { did: visitor.user.did, handle, name: visitor.user.name }
  })
}
