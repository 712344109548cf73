// How to call a person's server, their PDS: with a deadline, with a write that is safe to repeat, and
// with words chosen by `remedy`. Each example has this same file.
import { findOAuthError, type OAuthSession, type Remedy } from 'atproto-oauth-core'

export const POSTS = 'app.bsky.feed.post'
// Like fetch(), fetchHandler() waits as long as it takes, so each call gets a signal.
const READ_MS = 4000
const WRITE_MS = 8000

const WORDS: Record<Remedy | 'allow', string> = {
  retry: 'We could not reach your server. Try again in a moment.',
  sign_in: 'You are signed out, because this app’s access was withdrawn or has run out.',
  allow: 'This app needs your permission for that.',
  fix_input: 'Your server does not accept that.',
  fix_server: 'Your server does not serve your account. Check the account there.',
  fix_config: 'Something is wrong with this app, and not with your account.',
}

export type Explanation = { remedy: keyof typeof WORDS; message: string }

/** The PDS responded, and said no. */
class PdsError extends Error {
  readonly remedy: keyof typeof WORDS

  constructor(status: number, error = '') {
    super(`The PDS responded ${status} ${error}`)
    if (error === 'ScopeMissingError') this.remedy = 'allow'
    else if (error === 'AccountDeactivated' || error === 'AccountTakedown') this.remedy = 'fix_server'
    else this.remedy = status === 400 ? 'fix_input' : 'retry'
  }
}

/** What to do about an error of this file or of the library, and what to tell the person. */
export function explain(error: unknown): Explanation {
  // A lost connection and a missed deadline reject as they do in fetch(), with no remedy.
  const remedy = (error instanceof PdsError ? error : findOAuthError(error))?.remedy ?? 'retry'
  return { remedy, message: WORDS[remedy] }
}

async function call<Body>(session: OAuthSession, path: string, init: RequestInit): Promise<Body> {
  const response = await session.fetchHandler(`/xrpc/${path}`, init)
  if (response.ok) return (await response.json()) as Body
  const { error } = (await response.json().catch(() => ({}))) as { error?: string }
  throw new PdsError(response.status, error)
}

export function query<Body>(
  session: OAuthSession,
  method: string,
  params: Record<string, string> = {},
  signal = AbortSignal.timeout(READ_MS),
): Promise<Body> {
  return call(session, `${method}?${new URLSearchParams(params)}`, { signal })
}

/** Only the person's server knows whether they have withdrawn our access. Gives nothing if all is well. */
export function checkSession(session: OAuthSession): Promise<Explanation | undefined> {
  return query(session, 'com.atproto.server.getSession').then(() => undefined, explain)
}

/** Choose a post's key before its first try, and keep it for every retry: a key takes one record. */
export function newRecordKey(): string {
  // It has to be a TID: the time in microseconds and ten further bits, as 13 digits of base 32.
  const number = BigInt(Date.now()) * 1_024_000n + BigInt(Math.floor(Math.random() * 1_024_000))
  const digits = [...number.toString(32).padStart(13, '0')]
  return digits.map((digit) => '234567abcdefghijklmnopqrstuvwxyz'[Number.parseInt(digit, 32)]).join('')
}

/** Gives the text that is stored under `rkey`. That of an earlier try stays, if one got through. */
export async function createPost(session: OAuthSession, rkey: string, text: string): Promise<string> {
  const address = { repo: session.did, collection: POSTS, rkey }
  const record = { $type: POSTS, text, createdAt: new Date().toISOString() }
  const signal = AbortSignal.timeout(WRITE_MS)
  try {
    const headers = { 'content-type': 'application/json' }
    const body = JSON.stringify({ ...address, record })
    await call(session, 'com.atproto.repo.createRecord', { method: 'POST', headers, body, signal })
    return text
  } catch (error) {
    if (!mayBeStored(error)) throw error
    const reading = query<{ value: { text: string } }>(session, 'com.atproto.repo.getRecord', address, signal)
    const stored = await reading.catch(unlessNotFound)
    if (!stored) throw error
    return stored.value.text
  }
}

/** This try or an earlier one may have lost only its response. A key that is taken gets a 400 or a 500. */
function mayBeStored(error: unknown): boolean {
  const { remedy } = explain(error)
  return remedy === 'retry' || remedy === 'fix_input'
}

function unlessNotFound(error: unknown): undefined {
  if (explain(error).remedy !== 'fix_input') throw error
}
