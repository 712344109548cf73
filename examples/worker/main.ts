// A Cloudflare Worker with a confidential client. ../README.md says how to run it.
import { OAuthClient, OAuthError } from 'atproto-oauth-core'
import { createWebRuntime, jsonStore, WebKey } from 'atproto-oauth-core/web'
import { type Cells, cellLock, cellStore } from './cells.ts'

export { Cell } from './cells.ts'

interface Env {
  CELLS: Cells
  PUBLIC_URL: string
  PRIVATE_KEY: string
  HANDLE_RESOLVER: string
  PLC_DIRECTORY_URL?: string
  ALLOW_HTTP?: string
}

const HOUR_MS = 3_600_000
const DAY_MS = 24 * HOUR_MS
const PAGE = `<!doctype html><title>Example</title><a href="/me">Who am I?</a>
  <form method="post" action="/sign-in"><label>Handle <input name="handle" required></label> <button>Sign in</button></form>
  <form method="post" action="/sign-out"><button>Sign out</button></form>`

// The client is shared, never the promise of it: that would belong to the request that made it.
let client: OAuthClient | undefined

async function createClient(env: Env): Promise<OAuthClient> {
  return new OAuthClient({
    keyset: [await WebKey.fromImportable(env.PRIVATE_KEY)],
    clientMetadata: {
      client_id: `${env.PUBLIC_URL}/client-metadata.json`,
      redirect_uris: [`${env.PUBLIC_URL}/callback`],
      grant_types: ['authorization_code', 'refresh_token'],
      scope: 'atproto',
    },
    runtimeImplementation: createWebRuntime({ requestLock: cellLock(env.CELLS) }),
    stateStore: jsonStore(cellStore(env.CELLS, 'state:', HOUR_MS)),
    sessionStore: jsonStore(cellStore(env.CELLS, 'session:', 180 * DAY_MS)),
    responseMode: 'query',
    handleResolver: env.HANDLE_RESOLVER,
    plcDirectoryUrl: env.PLC_DIRECTORY_URL,
    allowHttp: env.ALLOW_HTTP === 'true',
  })
}

async function route(request: Request, env: Env): Promise<Response> {
  client ??= await createClient(env)
  const { pathname, searchParams } = new URL(request.url)
  const logins = cellStore(env.CELLS, 'login:', DAY_MS)
  const cookie = request.headers.get('cookie')?.match(/(?:^|; )__Host-id=([\w-]{36})/)?.[1]
  if (request.method === 'POST' && request.headers.get('origin') !== env.PUBLIC_URL) return refuse(403, 'foreign_form')

  switch (`${request.method} ${pathname}`) {
    case 'GET /':
      return new Response(PAGE, { headers: { 'content-type': 'text/html' } })
    case 'GET /client-metadata.json':
      return Response.json(client.clientMetadata)
    case 'POST /sign-in': {
      const browser = crypto.randomUUID()
      const handle = new URLSearchParams(await request.text()).get('handle') ?? ''
      return redirect((await client.authorize(handle, { state: browser })).href, browser)
    }
    case 'GET /callback': {
      // Only the browser that began the sign-in may finish it, and it then gets a new id.
      const result = cookie && (await client.callback(searchParams))
      if (!result || result.state !== cookie) return refuse(403, 'foreign_browser')
      const login = crypto.randomUUID()
      await logins.set(login, result.session.did)
      return redirect('/me', login)
    }
    case 'GET /me': {
      const did = cookie && (await logins.get(cookie))
      if (!did) return refuse(401, 'signed_out')
      const answer = await (await client.restore(did)).fetchHandler('/xrpc/com.atproto.server.getSession')
      const { handle } = await answer.json<{ handle?: string }>()
      return Response.json({ did, handle }, { headers: { 'cache-control': 'no-store' } })
    }
    case 'POST /sign-out': {
      const did = cookie && (await logins.get(cookie))
      if (did) await Promise.all([client.revoke(did), logins.del(cookie)])
      return redirect('/', '')
    }
    default:
      return refuse(404, 'not_found')
  }
}

function redirect(location: string, id: string): Response {
  const cookie = `__Host-id=${id}; Max-Age=${id ? DAY_MS / 1000 : 0}; Path=/; Secure; HttpOnly; SameSite=Lax`
  return new Response(null, { status: 303, headers: { location, 'set-cookie': cookie } })
}

function refuse(status: number, error: string): Response {
  return Response.json({ error }, { status })
}

function explain(error: unknown): Response {
  if (!(error instanceof OAuthError) || error.remedy === 'fix_config') throw error
  return refuse(error.retryable ? 503 : error.remedy === 'sign_in' ? 401 : 400, error.code)
}

export default {
  fetch(request, env, ctx): Promise<Response> {
    const response = route(request, env).catch(explain)
    // Without this, a visitor who hangs up during a refresh loses the new tokens, and so the session.
    ctx.waitUntil(response)
    return response
  },
} satisfies ExportedHandler<Env>
