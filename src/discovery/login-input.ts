import {
  type OAuthErrorCode,
  type OAuthErrorOptions,
  OAuthResolverError,
  printable,
} from '../errors.js'
import { parseUrl } from '../util/encoding.js'

export type LoginInput = { kind: 'handle' | 'did' | 'server'; value: string }

const MAX_LENGTH = 2048
const DID = /^did:[a-z]+:[a-zA-Z0-9._:%-]*[a-zA-Z0-9._-]$/
const LABEL = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/
const ADVICE =
  'Give a full handle with its domain, such as kim.example.com, or the URL of a server.'

/** Understands what a person typed or pasted. It makes no request and guesses no domain. */
export function parseLoginInput(input: unknown): LoginInput {
  if (typeof input !== 'string') throw mistyped(`Nothing was given to sign in with. ${ADVICE}`)
  if (input.length > MAX_LENGTH) {
    throw mistyped(`The input is over ${MAX_LENGTH} characters long. ${ADVICE}`)
  }
  const text = input
    .normalize('NFKC')
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .trim()

  const linked = /^(?:at:\/\/|(?:https?:\/\/)?[^/@]+\/profile\/)([^/?#]+)/i.exec(text)?.[1]
  if (linked) return parseAccount(decodeSegment(linked))
  if (/^https?:\/\//i.test(text)) return parseServer(text)
  const isHostWithPortOrSlash = /^[^/:@]+(:\d+\/?|\/)$/.test(text)
  return isHostWithPortOrSlash ? parseServer(`https://${text}`) : parseAccount(text)
}

/** Gives the handle in its normal form, if `text` is one. */
export function asHandle(text: string): string | undefined {
  const handle = text.toLowerCase()
  const labels = handle.split('.')
  const isValid =
    handle.length <= 253 &&
    labels.length > 1 &&
    labels.every((label) => LABEL.test(label)) &&
    !/\.\d[^.]*$/.test(handle)
  return isValid ? handle : undefined
}

function parseAccount(text: string): LoginInput {
  const name = text.replace(/^@\s*/, '')
  if (name.length <= MAX_LENGTH && DID.test(name)) return { kind: 'did', value: name }
  if (/^[^@\s]+@[^@\s]+$/.test(name)) {
    const reason = 'this is an email address. Give a handle or the URL of a server instead.'
    throw identityError('input_is_email', reason)
  }
  const handle = asHandle(toAscii(name).replace(/\.$/, ''))
  if (handle) return { kind: 'handle', value: handle }
  // The text stays out of the message: people paste passwords into the wrong field.
  throw identityError('input_invalid', `this is not a handle, a DID or a server. ${ADVICE}`)
}

function parseServer(text: string): LoginInput {
  const url = parseUrl(text)
  if (!url) throw mistyped(`This is not a valid URL. ${ADVICE}`)
  if (url.username || url.password) {
    throw mistyped(`Give the URL of ${printable(url.host)} without credentials.`)
  }
  return { kind: 'server', value: url.origin }
}

// The URL parser does IDNA. It gets only what it cannot read as anything but a host name.
function toAscii(name: string): string {
  const isInternational =
    /[\u0080-\uffff]/.test(name) && /^[a-zA-Z0-9.\u0080-\uffff-]{1,512}$/.test(name)
  return (isInternational && parseUrl(`https://${name}`)?.hostname) || name
}

// A did:web keeps its own escapes, such as the %3A before a port.
function decodeSegment(segment: string): string {
  try {
    return segment.startsWith('did:') ? segment : decodeURIComponent(segment)
  } catch {
    return segment
  }
}

/** Apps written for the official client know an unknown account by these first words. */
export function identityError(
  code: OAuthErrorCode,
  reason: string,
  options?: OAuthErrorOptions,
): OAuthResolverError {
  return new OAuthResolverError(`Failed to resolve identity: ${reason}`, { ...options, code })
}

function mistyped(message: string): OAuthResolverError {
  return new OAuthResolverError(message, { code: 'input_invalid' })
}
