// Fetches a document within the reference PDS's limits.
import { abortable, ignore } from '../../util/waiting.js'
import { textHoldsPrivateKey } from '../private-keys.js'
import { quote, show } from '../show.js'
import { findPrivateAddress, isThisMachine } from './addresses.js'
import { explainConnectionError } from './connection-errors.js'
import { type Finding, note, problem } from './findings.js'
import { decode, encodingOf, type Loaded, parseObject, readLimited, TOO_LARGE } from './json.js'
import { PRIVATE_KEY } from './keys.js'
import { explainChallenge, explainPage, explainStatus } from './responses.js'

type DocumentKind = 'metadata' | 'keys'

/** For the look-up, the response and its body together. */
const DEADLINE_MS = 10_000

const TOO_SLOW = problem(
  'No whole response came within 10 seconds, which is as long as a PDS waits.',
  'Check that the server is up and open to the internet. If it starts slowly, serve the ' +
    'document as a static file.',
)
const BROKEN_BODY = problem(
  'The body of the response broke off, or could not be decompressed.',
  'Check the Content-Length and Content-Encoding that your app or its proxy sends.',
)
const SERVED_AS_UTF_16 = problem(
  'The document is UTF-16, which a PDS cannot read.',
  'Save it as UTF-8.',
)

/** `url` has passed `checkFetchable()`, or is the local app that the command line named. */
export async function fetchJson(url: URL, kind: DocumentKind): Promise<Loaded> {
  const deadline = new AbortController()
  const timer = setTimeout(() => deadline.abort(), DEADLINE_MS)
  try {
    return await abortable(deadline.signal, () => request(url, kind, deadline.signal))
  } catch (error) {
    return { findings: [deadline.signal.aborted ? TOO_SLOW : explainConnectionError(url, error)] }
  } finally {
    clearTimeout(timer)
  }
}

async function request(url: URL, kind: DocumentKind, signal: AbortSignal): Promise<Loaded> {
  const privateAddress = isThisMachine(url) ? undefined : await findPrivateAddress(url.hostname)
  if (privateAddress) return { findings: [leadsToPrivateAddress(url, privateAddress)] }

  const headers = { accept: 'application/json' }
  const response = await fetch(url.href, { headers, redirect: 'manual', signal })
  if (!response.ok) {
    response.body?.cancel().catch(ignore)
    return { findings: [explainChallenge(response) ?? explainStatus(url, response)] }
  }
  let bytes: Uint8Array | undefined
  try {
    bytes = await readLimited(bodyOf(response))
  } catch {
    return { findings: [signal.aborted ? TOO_SLOW : BROKEN_BODY] }
  }
  if (!bytes) return { findings: [TOO_LARGE] }
  return readDocument(response, bytes, kind)
}

/** On Node a body can be iterated, which the DOM's types do not say. */
function bodyOf({ body }: Response): AsyncIterable<Uint8Array> {
  return (body ?? new Blob([]).stream()) as unknown as AsyncIterable<Uint8Array>
}

/** Reads on after a wrong type or encoding, so that one run finds every problem. */
function readDocument(response: Response, bytes: Uint8Array, kind: DocumentKind): Loaded {
  const text = decode(bytes)
  const parsed = parseObject(text)
  const instead = parsed.json ? undefined : (explainChallenge(response) ?? explainPage(text))
  if (instead) return { findings: [instead] }

  const findings = [...checkContentType(response, kind), ...parsed.findings]
  if (!parsed.json && textHoldsPrivateKey(text)) findings.push(PRIVATE_KEY)
  if (encodingOf(bytes) !== 'utf-8') findings.push(SERVED_AS_UTF_16)
  if (response.status !== 200) {
    const risk = 'The reference PDS takes that, but the specification asks for 200.'
    findings.push(note(`The response has the status ${response.status}. ${risk}`))
  }
  return { ...parsed, findings }
}

function checkContentType(response: Response, kind: DocumentKind): Finding[] {
  const type = response.headers.get('content-type')?.split(';')[0]?.trim().toLowerCase()
  if (type === 'application/json') return []
  const remedy = 'Send the header Content-Type: application/json.'
  if (type) return [problem(`The content type is ${quote(type)}.`, remedy)]
  return kind === 'keys' ? [] : [problem('The response has no content type.', remedy)]
}

function leadsToPrivateAddress(url: URL, address: string): Finding {
  return problem(
    `${show(url.hostname)} leads to ${address}, which is no public address. It was not fetched.`,
    'Give the name public addresses only. If a VPN or a hosts file changes it on this machine ' +
      'alone, run the check elsewhere.',
  )
}
