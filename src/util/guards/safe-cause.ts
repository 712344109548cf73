// The one filter between what foreign code throws and the app's logs. Stores, drivers and `fetch`
// attach rows, commands and raw responses to their errors. An error is passed on only if all of it
// can be read and none of it looks secret. Any other is replaced by a copy of its harmless parts.
import { OAuthError, type OAuthErrorCode } from '../../errors.js'
import { findSecret, type Secrets, safeMessage, WITHHELD } from './secret-text.js'

// An error may lead to its whole connection, or hold a whole response.
const MAX_VALUES = 200
const MAX_TEXT_LENGTH = 2000
// A longer list may be the bytes of a secret.
const MAX_LIST_LENGTH = 16
const MAX_COPIED_CAUSES = 4
// A line of a stack trace. Bundlers give files names that look random.
const STACK_FRAME = /^.*:\d+:\d+\)?$/gm
const INSPECT = /* @__PURE__ */ Symbol.for('nodejs.util.inspect.custom')

/** Passes our own errors through. Any other becomes the filtered cause of a new one. */
export function asOAuthError(error: unknown, code: OAuthErrorCode, message: string): OAuthError {
  if (error instanceof OAuthError) return error
  return new OAuthError(code, message, { cause: safeCause(error) })
}

/** `error` itself if it is safe to log, and otherwise a copy that is. */
export function safeCause(error: unknown, secrets: Secrets = []): unknown {
  return isSafeToLog(error, secrets) ? error : harmlessCopy(error, secrets)
}

/** Keeps what programs test for: the name, the code, being a `TypeError` or ours, and the cause. */
export function harmlessCopy(error: unknown, secrets: Secrets = [], depth = 0): Error {
  try {
    const { name, code, message = error, cause } = Object(error) as Record<string, unknown>
    const hasCause = cause !== undefined && depth < MAX_COPIED_CAUSES
    const options = hasCause ? { cause: harmlessCopy(cause, secrets, depth + 1) } : undefined
    const text = markedAsCopy(typeof message === 'string' ? safeMessage(message, secrets) : '')
    if (error instanceof OAuthError) return new OAuthError(error.code, text, options)

    const copy =
      error instanceof TypeError ? new TypeError(text, options) : new Error(text, options)
    if (isLabel(name, secrets) && name !== copy.name) copy.name = String(name)
    return isLabel(code, secrets) ? Object.assign(copy, { code }) : copy
  } catch {
    // A getter threw.
    return new Error(WITHHELD)
  }
}

function markedAsCopy(message: string): string {
  return message.endsWith(WITHHELD) ? message : `${message} ${WITHHELD}`.trimStart()
}

function isLabel(value: unknown, secrets: Secrets): boolean {
  if (typeof value === 'number') return true
  if (typeof value !== 'string') return false
  return /^\w{1,40}$/.test(value) && findSecret(value, secrets) === undefined
}

function isSafeToLog(error: unknown, secrets: Secrets): boolean {
  try {
    // A Set's iterator also visits what is added meanwhile, and each value once.
    const values = new Set([error])
    for (const value of values) {
      if (values.size > MAX_VALUES) return false
      if (typeof value === 'string' && !isSafeText(value, secrets)) return false
      if (isPrimitive(value)) continue
      if (!isReadable(value)) return false
      for (const part of partsOf(value)) values.add(part)
    }
    return true
  } catch {
    // A getter threw.
    return false
  }
}

function isSafeText(text: string, secrets: Secrets): boolean {
  return text.length <= MAX_TEXT_LENGTH && findSecret(text, secrets) === undefined
}

function isPrimitive(value: unknown): boolean {
  return Object(value) !== value && typeof value !== 'symbol'
}

/** Whether `partsOf()` sees all that a logger would. Bytes, maps and classes hide things. */
function isReadable(value: unknown): value is Record<PropertyKey, unknown> {
  if (typeof value !== 'object' || value === null) return false
  if ('toJSON' in value || INSPECT in value) return false
  if (Array.isArray(value)) return value.length <= MAX_LIST_LENGTH
  const prototype: unknown = Object.getPrototypeOf(value)
  return isError(value) || prototype === Object.prototype || prototype === null
}

/** Also an error of another realm, as under Jest. */
function isError(value: unknown): boolean {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]'
}

/** The names and values that a logger may print. */
function partsOf(object: Record<PropertyKey, unknown>): unknown[] {
  const keys = new Set(Reflect.ownKeys(object))
  // Some loggers list inherited members too.
  for (const key in object) keys.add(key)
  if (isError(object)) keys.add('name').add('message').add('stack').add('cause')

  return [...keys].flatMap((key) => {
    const value = object[key]
    if (key === 'stack' && typeof value === 'string') return [value.replace(STACK_FRAME, '')]
    return [`${String(key)}:`, value]
  })
}
