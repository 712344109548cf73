import { Hono } from 'hono'
import { csrf } from 'hono/csrf'
import { HTTPException } from 'hono/http-exception'
import { auth } from './auth'
import { type Draft, type Problem, sendDraft } from './draft'
import { homePage, troublePage, unsentPage, welcomePage } from './pages'
import { checkSession, newRecordKey } from './pds'

const SIGNED_OUT: Problem = { remedy: 'sign_in', message: 'Not sent. You are signed out.' }
const OUR_FAULT: Problem = { remedy: 'retry', message: 'Not sent. Something went wrong on our side. Try again.' }

// Both routes call the PDS with a deadline, and that call refreshes the token if it is due.
const findSession = (request: Request) => auth.getSession(request, { refresh: false })

const app = new Hono()

app.on(['GET', 'POST'], ['/oauth/*', '/oauth-client-metadata.json'], (c) => auth.handle(c.req.raw))

app.get('/', async (c) => {
  c.header('cache-control', 'private, no-store')
  const session = await findSession(c.req.raw)
  if (!session) return c.html(welcomePage())
  const [handle, problem] = await Promise.all([session.getHandle().catch(() => undefined), checkSession(session)])
  if (problem?.remedy === 'sign_in') return c.html(welcomePage(problem.message))
  const draft = { did: session.did, rkey: newRecordKey(), text: '' }
  return c.html(homePage(handle ?? session.did, draft, problem?.message, 'posted' in c.req.query()))
})

app.post('/', csrf(), async (c) => {
  const { did = '', rkey = '', text = '' } = await c.req.parseBody()
  // A form sends each line break as CRLF.
  const draft = { did: String(did), rkey: String(rkey), text: String(text).replaceAll('\r\n', '\n') }
  const problem = await tryToPost(c.req.raw, draft)
  if (!problem) return c.redirect('/?posted', 303)
  if (problem.remedy === 'new_key') draft.rkey = newRecordKey()
  return c.html(unsentPage(draft, problem))
})

/** It never throws, as an error page would lose the text. */
async function tryToPost(request: Request, draft: Draft): Promise<Problem | undefined> {
  try {
    const session = await findSession(request)
    return session ? await sendDraft(session, draft) : SIGNED_OUT
  } catch (error) {
    console.error(error)
    return OUR_FAULT
  }
}

// getSession() throws while the database is down, so that nobody is shown as signed out because of that.
app.onError((error, c) => {
  if (error instanceof HTTPException) return error.getResponse()
  console.error(error)
  return c.html(troublePage(), 503)
})

export default app
