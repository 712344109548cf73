// An app on the runtime's own server. Its arguments are a port, and the options of createAuth() as JSON.
import { createServer } from 'node:http'
import { createAuth, toNodeHandler } from 'atproto-oauth-core/server'

const port = Number(process.argv[2])
const auth = createAuth({ origin: `http://127.0.0.1:${port}`, ...JSON.parse(process.argv[3]) })
const who = async (request) => (await auth.getSession(request))?.did ?? 'nobody'
const fetch = async (request) =>
  request.url.endsWith('/who') ? new Response(await who(request)) : auth.handle(request)
const ready = () => console.log('Ready')

if (globalThis.Bun) ready(Bun.serve({ hostname: '127.0.0.1', port, fetch }))
else if (globalThis.Deno) Deno.serve({ hostname: '127.0.0.1', port, onListen: ready }, fetch)
else {
  const handler = toNodeHandler(auth)
  const listener = (request, response) => handler(request, response, async () => response.end(await who(request)))
  createServer(listener).listen(port, '127.0.0.1', ready)
}
