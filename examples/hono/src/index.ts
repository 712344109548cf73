import { Hono } from 'hono'
import { csrf } from 'hono/csrf'
import { HTTPException } from 'hono/http-exception'
import { auth } from './auth'
import { homePage, troublePage, welcomePage } from './pages'
import { createPost } from './post'

const app = new Hono()

app.on(['GET', 'POST'], ['/oauth/*', '/oauth-client-metadata.json'], (c) => auth.handle(c.req.raw))

app.get('/', async (c) => {
  const session = await auth.getSession(c.req.raw)
  c.header('cache-control', 'no-store')
  return c.html(session ? homePage(session, { posted: 'posted' in c.req.query() }) : welcomePage())
})

app.post('/', csrf(), async (c) => {
  const session = await auth.getSession(c.req.raw)
  if (!session) return c.redirect('/oauth/sign-in', 303)
  const form = await c.req.formData()
  const outcome = await createPost(session, String(form.get('text') ?? ''))
  // A redirect, so that a reload does not post again.
  return outcome.posted ? c.redirect('/?posted', 303) : c.html(homePage(session, outcome))
})

// getSession() throws during an outage, so that nobody is shown as signed out because of one.
app.onError((error, c) => {
  if (error instanceof HTTPException) return error.getResponse()
  console.error(error)
  return c.html(troublePage(), 500)
})

export default app
