import type { FastifyInstance, FastifyRequest } from 'fastify'
import { auth } from '../auth.ts'
import { html, sendPage } from '../html.ts'
import { postsPage } from '../pages.ts'
import { mayPost, POSTING_SCOPE } from '../permission.ts'
import { addPost, listPosts, removePost } from '../posts.ts'
import { field, forMembers } from '../visitor.ts'

const YEAR_IN_MINUTES = 525_600

function askToPost(request: FastifyRequest, did: string): Promise<Response> {
  return auth.signIn(request.raw, { handle: did, scope: POSTING_SCOPE, returnTo: '/' })
}

export function addPostRoutes(app: FastifyInstance): void {
  app.get(
    '/',
    forMembers(async (_request, reply, { session, user }) => {
      if (user.name === null) return reply.redirect('/welcome', 303)
      const posts = listPosts(user.did)
      const needsPermission = posts.some(({ status }) => status === 'waiting') && !(await mayPost(session))
      return sendPage(reply, `Hello, ${user.name}`, postsPage(posts, needsPermission))
    }),
  )

  app.post(
    '/posts',
    forMembers(async (request, reply, { session, user }) => {
      const text = field(request.body, 'text')
      const minutes = Number(field(request.body, 'minutes'))
      if (!text || !(minutes >= 0 && minutes <= YEAR_IN_MINUTES)) {
        return sendPage(reply.code(400), 'Not scheduled', html`<p>A post needs a text, and a time within a year.</p>`)
      }
      const isAllowed = await mayPost(session)
      // Saved before asking, so that a refusal loses no text.
      addPost(user.did, text, Date.now() + minutes * 60_000)
      return isAllowed ? reply.redirect('/', 303) : askToPost(request, user.did)
    }),
  )

  app.post(
    '/posts/allow',
    forMembers(async (request, _reply, { user }) => askToPost(request, user.did)),
  )

  app.post(
    '/posts/remove',
    forMembers(async (request, reply, { user }) => {
      removePost(user.did, field(request.body, 'rkey'))
      return reply.redirect('/', 303)
    }),
  )
}
