import { notFound, plainText } from '../http/responses.js'
import type { RouteName } from '../setup/paths.js'
import { finishSignIn } from './callback.js'
import type { Context, Route } from './context.js'
import { reportProblem } from './failures.js'
import { serveSignIn, submitSignIn } from './sign-in.js'
import { serveSignOut, submitSignOut } from './sign-out.js'

const ROUTES: Record<RouteName, Record<string, Route>> = {
  metadata: { GET: serveMetadata, HEAD: serveMetadata },
  signIn: { GET: serveSignIn, HEAD: serveSignIn, POST: submitSignIn },
  callback: { GET: finishSignIn },
  signOut: { GET: serveSignOut, HEAD: serveSignOut, POST: submitSignOut },
}

export const dispatch: Route = async (context, request, url) => {
  const name = context.site.routeAt(url.pathname)
  if (!name) return notFound()
  const methods = new Map(Object.entries(ROUTES[name]))
  const route = methods.get(request.method)
  if (!route) {
    return plainText(405, 'Method not allowed.', { allow: [...methods.keys()].join(', ') })
  }
  const response = await route(context, request, url)
  return request.method === 'HEAD' ? new Response(null, response) : response
}

async function serveMetadata(context: Context): Promise<Response> {
  try {
    const { client } = await context.backend()
    // Never cached on the way, so that a new key is published at once.
    return Response.json(client.clientMetadata, { headers: { 'cache-control': 'no-cache' } })
  } catch (error) {
    return plainText(reportProblem(context, error).status, 'The client metadata is unavailable.')
  }
}
