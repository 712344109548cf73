// `npm start` serves the web app.
import formBody from '@fastify/formbody'
import { findOAuthError } from 'atproto-oauth-core'
import { toNodeHandler } from 'atproto-oauth-core/server'
import Fastify, { type FastifyError } from 'fastify'
import { auth } from './auth.ts'
import { html, sendPage } from './html.ts'
import { addAccountRoutes } from './routes/account.ts'
import { addJoinRoutes } from './routes/join.ts'
import { addPostRoutes } from './routes/posts.ts'

const app = Fastify({ bodyLimit: 16_384 })
const signInRoutes = toNodeHandler(auth)

// In onRequest, the body is still unread. The hook must not return the handler's promise.
app.addHook('onRequest', (request, reply, done) => {
  signInRoutes(request.raw, reply.raw, done)
})
await app.register(formBody)

app.addHook('onRequest', async (request, reply) => {
  reply.header('cache-control', 'private, no-store')
  // The cookie also comes with a form that a subdomain sends.
  const isRead = request.method === 'GET' || request.method === 'HEAD'
  if (!isRead && request.headers.origin !== auth.origin) return reply.code(403).send(`Use the app at ${auth.origin}`)
})

// getSession() throws during an outage, so that nobody is shown as signed out because of one.
app.setErrorHandler<FastifyError>((error, _request, reply) => {
  console.error(error)
  reply.code(findOAuthError(error)?.retryable ? 503 : (error.statusCode ?? 500))
  return sendPage(reply, 'That did not work', html`<p>Go back, and try again in a moment.</p>`)
})

addJoinRoutes(app)
addPostRoutes(app)
addAccountRoutes(app)

async function shutDown(): Promise<void> {
  await app.close()
  const client = await auth.client
  await client.idle()
  process.exit()
}
process.on('SIGTERM', shutDown)
process.on('SIGINT', shutDown)

await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 3000) })
console.log(`Open ${auth.origin}`)
