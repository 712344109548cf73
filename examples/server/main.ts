// A server-rendered app with a confidential client. ../README.md says how to run it.
import { randomUUID } from 'node:crypto'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { OAuthError } from 'atproto-oauth-core'
import { client, origin } from './client.ts'
import { escapeHtml, getCookie, readForm, redirect, sendPage, setCookie } from './http.ts'

type Route = (request: IncomingMessage, response: ServerResponse, query: URLSearchParams) => Promise<void>

const LOGIN_SECONDS = 86_400
const SIGN_IN_FORM = `<form method="post" action="/sign-in">
  <label>Handle <input name="handle" required></label> <button>Sign in</button></form>`
const SIGN_OUT_FORM = '<form method="post" action="/sign-out"><button>Sign out</button></form>'

/** The DID behind each browser's cookie. Tokens never leave the server. */
const logins = new Map<string, string>()

const routes: Record<string, Route> = {
  async 'GET /client-metadata.json'(_request, response) {
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(client.clientMetadata))
  },

  async 'GET /'(request, response) {
    const did = logins.get(getCookie(request, 'login'))
    if (!did) return sendPage(response, 200, SIGN_IN_FORM)
    const session = await client.restore(did)
    const answer = await session.fetchHandler('/xrpc/com.atproto.server.getSession')
    // Anybody can run a PDS, so what it says is escaped too.
    const { handle = did } = (await answer.json()) as { handle?: unknown }
    sendPage(response, 200, `<p>Signed in as ${escapeHtml(String(handle))}</p>${SIGN_OUT_FORM}`)
  },

  async 'POST /sign-in'(request, response) {
    const form = await readForm(request)
    const browser = randomUUID()
    const url = await client.authorize(form.get('handle') ?? '', { state: browser })
    setCookie(response, 'browser', browser, 3600)
    redirect(response, url.href)
  },

  // Only the browser that began a sign-in may finish it. Else a link could sign a person in to a stranger's account.
  async 'GET /callback'(request, response, query) {
    const browser = getCookie(request, 'browser')
    const result = browser ? await client.callback(query) : undefined
    if (result?.state !== browser) {
      return sendPage(response, 403, `<p>This sign-in began in another browser.</p>${SIGN_IN_FORM}`)
    }
    const login = randomUUID()
    logins.set(login, result.session.did)
    setTimeout(() => logins.delete(login), LOGIN_SECONDS * 1000)
    setCookie(response, 'browser', '', 0)
    setCookie(response, 'login', login, LOGIN_SECONDS)
    redirect(response, '/')
  },

  async 'POST /sign-out'(request, response) {
    const did = logins.get(getCookie(request, 'login'))
    if (did) await client.revoke(did)
    setCookie(response, 'login', '', 0)
    redirect(response, '/')
  },
}

// A session that ends takes its cookies with it, so that a later sign-in does not revive them.
client.addEventListener('deleted', ({ detail }) => {
  for (const [login, did] of logins) if (did === detail.sub) logins.delete(login)
})

async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const url = URL.parse(request.url ?? '', origin)
  const route = url && routes[`${request.method} ${url.pathname}`]
  if (!route) return sendPage(response, 404, '<p>Not found.</p>')
  if (request.method === 'POST' && request.headers.origin !== origin) {
    return sendPage(response, 403, '<p>This form was sent from another site.</p>')
  }
  await route(request, response, url.searchParams)
}

function showError(response: ServerResponse, error: unknown): void {
  if (error instanceof OAuthError && error.remedy !== 'fix_config') {
    const next = error.retryable ? '<a href="/">Try again</a>' : SIGN_IN_FORM
    sendPage(response, error.retryable ? 503 : 400, `<p>${escapeHtml(error.message)}</p>${next}`)
  } else {
    console.error(error)
    sendPage(response, 500, '<p>Something went wrong.</p>')
  }
}

const port = Number(process.env.PORT ?? 3000)
createServer((request, response) => handle(request, response).catch((error) => showError(response, error))).listen(
  port,
  '127.0.0.1',
  () => console.log(`Listening on 127.0.0.1:${port} for ${origin}`),
)
