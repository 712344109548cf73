// Explains a response that is not the document.
import { show } from '../show.js'
import { type Finding, problem } from './findings.js'

const SIGN_IN_WORD = /(?:^|[^a-z])(?:log-?[io]n|sign[-_]?in|sso|auth|authorize)(?:$|[^a-z])/i
const PASSWORD_FIELD = /\btype=["']?password\b/i
// How Cloudflare, Vercel and AWS mark a challenge.
const CHALLENGE_HEADERS = ['cf-mitigated', 'x-vercel-mitigated', 'x-amzn-waf-action']

const OPEN_THE_WALL =
  "A PDS cannot sign in. Exempt this URL from the login or the preview's protection, or use " +
  'the public production address.'

export const NO_DOCUMENT = problem(
  'There is no document (status 404).',
  'Deploy it, and check that its route is reached. If it is elsewhere, check that URL.',
)

export const A_WEB_PAGE = problem(
  'The response is a web page, not JSON.',
  "A single-page app's host sends index.html for a file that is missing. Deploy the document, " +
    'and serve it ahead of any catch-all route.',
)

export function explainChallenge({ headers }: Response): Finding | undefined {
  if (!CHALLENGE_HEADERS.some((name) => headers.has(name))) return undefined
  return problem(
    'A bot challenge or firewall stands in front of the document.',
    'A PDS is a bot. Exempt this URL from the bot protection.',
  )
}

export function explainStatus(url: URL, { status, headers }: Response): Finding {
  const location = headers.get('location')
  if (status >= 300 && status < 400 && location !== null) return explainRedirect(url, location)
  if (status === 401) return problem('There is a login wall (status 401).', OPEN_THE_WALL)
  if (status === 403) {
    const cause = 'A login wall or a firewall refused the request (status 403).'
    return problem(cause, `${OPEN_THE_WALL} Exempt it from any bot protection too.`)
  }
  if (status === 404) return NO_DOCUMENT
  if (status === 429) {
    return problem('A rate limit refused the request (status 429).', 'Exempt this URL from it.')
  }
  return problem(
    `The server responded with the status ${status}.`,
    "Look for the reason in your app's log. The status must be 200.",
  )
}

function explainRedirect(url: URL, location: string): Finding {
  const serveHere = 'Serve the document at this very URL.'
  if (!URL.canParse(location, url.href)) {
    return problem('The URL redirects, and a PDS follows no redirect.', serveHere)
  }
  const next = new URL(location, url)
  // Its query may hold a token.
  const shown = show(`${next.protocol}//${next.host}${next.pathname}`)
  const hasSamePath = next.pathname === url.pathname
  if (hasSamePath && next.host !== url.host) {
    // The origin alone, so that the paths of one site share one finding.
    const origin = show(next.origin)
    return problem(
      `The URL redirects to the same path on ${origin}, and a PDS follows no redirect.`,
      `If the app lives there, use ${origin} as its origin and check that. Otherwise exempt ` +
        'this URL from the redirect.',
    )
  }
  const cause = `The URL redirects to ${shown}, and a PDS follows no redirect.`
  if (next.pathname === `${url.pathname}/`) {
    return problem(cause, 'Exempt this URL from the rule that adds a trailing slash.')
  }
  if (!next.pathname.endsWith('.json') && SIGN_IN_WORD.test(next.host + next.pathname)) {
    return problem(`There is a login wall: the URL redirects to ${shown}.`, OPEN_THE_WALL)
  }
  return problem(cause, serveHere)
}

/** Nothing if the text is no web page. */
export function explainPage(text: string): Finding | undefined {
  if (!text.trimStart().startsWith('<')) return undefined
  if (PASSWORD_FIELD.test(text)) {
    return problem('There is a login wall: the response asks for a password.', OPEN_THE_WALL)
  }
  return A_WEB_PAGE
}
