// A route, not a Server Action: a page cannot abort an action, and one that hangs holds up the next.
import { auth } from '../../../lib/auth'
import { type Draft, sendDraft } from '../../../lib/draft'

export async function POST(request: Request): Promise<Response> {
  // The cookie also comes with a request from a subdomain.
  if (request.headers.get('origin') !== auth.origin) return new Response(null, { status: 403 })
  const session = await auth.getSession(request, { refresh: false })
  if (!session) return new Response(null, { status: 401 })
  const draft: unknown = await request.json().catch(() => undefined)
  if (!isDraft(draft)) return new Response(null, { status: 400 })
  return Response.json({ problem: await sendDraft(session, draft) })
}

function isDraft(value: unknown): value is Draft {
  const { did, rkey, text } = Object(value) as Record<string, unknown>
  return [did, rkey, text].every((field) => typeof field === 'string')
}
