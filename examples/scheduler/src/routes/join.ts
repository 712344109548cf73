// From an invitation to a user with a name.
import type { FastifyInstance } from 'fastify'
import { auth } from '../auth.ts'
import { sendPage } from '../html.ts'
import { joinPage, welcomePage } from '../pages.ts'
import { fetchProfile } from '../profile.ts'
import { saveProfile } from '../users.ts'
import { field, forMembers } from '../visitor.ts'

export function addJoinRoutes(app: FastifyInstance): void {
  app.get('/join', async (request, reply) => sendPage(reply, 'Post Scheduler', joinPage(field(request.query, 'code'))))

  app.post('/join', async (request) => {
    const code = field(request.body, 'code').slice(0, 100)
    return auth.signIn(request.raw, { handle: field(request.body, 'handle'), data: code })
  })

  app.get(
    '/welcome',
    forMembers(async (_request, reply, { session }) => {
      return sendPage(reply, 'Welcome', welcomePage(await fetchProfile(session)))
    }),
  )

  app.post(
    '/welcome',
    forMembers(async (request, reply, { user }) => {
      const name = field(request.body, 'name') || null
      const email = field(request.body, 'email') || null
      saveProfile({ did: user.did, name, email })
      return reply.redirect('/', 303)
    }),
  )
}
