import { type Attempt, serializeAttempt } from './attempt.js'
import { signOut } from './browsers.js'
import { finishSignIn } from './callback-route.js'
import { explain, type Route, showSignIn } from './context.js'
import { readForm } from './form.js'
import { signOutFailedPage } from './page.js'
import { plainText, redirect } from './responses.js'
import { hash, newSecret } from './secrets.js'
import { PATHS, type Site } from './site.js'

const serveMetadata: Route = async (context) => {
  try {
    const { client } = await context.backend()
    // Never cached on the way, so that a new key is published at once.
    return Response.json(client.clientMetadata, { headers: { 'cache-control': 'no-cache' } })
  } catch (error) {
    return plainText(explain(context, error).status, 'The client metadata is unavailable.')
  }
}

const serveSignIn: Route = async (context, request, { searchParams: query }) => {
  const { site } = context
  if (site.isOpenedOnLocalhost(request)) return toSignInPage(site, query)
  return showSignIn(context, request, {
    handle: query.get('handle') ?? '',
    returnTo: site.returnTo(query.get('returnTo')),
  })
}

/**
 * A form goes there filled in, and is not sent on: after a 307 it would look like another site's.
 */
function toSignInPage({ origin }: Site, fields: URLSearchParams): Response {
  const url = new URL(PATHS.signIn, origin)
  const passedOn = [...fields].filter(([name]) => ['handle', 'returnTo'].includes(name))
  url.search = new URLSearchParams(passedOn).toString()
  return redirect(url.href)
}

const beginSignIn: Route = async (context, request) => {
  const { site, cookies } = context
  const form = await readForm(site, request)
  if (form instanceof Response) return form
  if (site.isOpenedOnLocalhost(request)) return toSignInPage(site, form)
  const secret = newSecret()
  const attempt: Attempt = {
    binding: await hash(secret),
    handle: form.get('handle') ?? '',
    returnTo: site.returnTo(form.get('returnTo')),
    signOutOthers: form.has('signOutOthers'),
  }
  try {
    const { client } = await context.backend()
    const url = await client.authorize(attempt.handle, { state: serializeAttempt(attempt) })
    return redirect(url.href, cookies.setSignIn(request, attempt.binding, secret))
  } catch (error) {
    return showSignIn(context, request, { ...attempt, error: explain(context, error) })
  }
}

const endLogin: Route = async (context, request) => {
  const { site, cookies } = context
  const form = await readForm(site, request)
  if (form instanceof Response) return form
  const [returnTo, everywhere] = [site.returnTo(form.get('returnTo')), form.has('everywhere')]
  const cookie = cookies.login(request)
  try {
    if (cookie) await signOut(await context.backend(), cookie, everywhere)
    return redirect(site.origin + returnTo, [cookies.clearLogin()])
  } catch (error) {
    return signOutFailedPage(explain(context, error).status, returnTo, everywhere)
  }
}

const byMethod = (routes: Record<string, Route>): Map<string, Route> =>
  new Map(Object.entries(routes))

const ROUTES = new Map<string, Map<string, Route>>([
  [PATHS.metadata, byMethod({ GET: serveMetadata, HEAD: serveMetadata })],
  [PATHS.signIn, byMethod({ GET: serveSignIn, HEAD: serveSignIn, POST: beginSignIn })],
  [PATHS.callback, byMethod({ GET: finishSignIn })],
  [PATHS.signOut, byMethod({ POST: endLogin })],
])

export const dispatch: Route = async (context, request, url) => {
  const methods = ROUTES.get(url.pathname)
  if (!methods) return plainText(404, 'Not found.')
  const route = methods.get(request.method)
  if (!route) {
    return plainText(405, 'Method not allowed.', { allow: [...methods.keys()].join(', ') })
  }
  const response = await route(context, request, url)
  return request.method === 'HEAD' ? new Response(null, response) : response
}
