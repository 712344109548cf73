// The one filter between what foreign code throws and the app's logs. Stores, drivers and `fetch`
// attach rows, commands and raw responses to their errors. An error is passed on only if all of it
// can be read and none of it looks secret. Any other is replaced by a copy of its harmless parts.
import { OAuthError, type OAuthErrorCode, printable } from '../../errors.js'
import { isFreeOfSecrets, type Secrets, withoutSecrets } from './secret-text.js'

const WITHHELD = '[details withheld]'
// An error may lead to its whole connection.
const MAX_VALUES = 200
// A longer list may be the bytes of a secret.
const MAX_LIST_LENGTH = 16
const MAX_COPIED_CAUSES = 4
const MAX_COPIED_MEMBERS = 16
const MAX_COPIED_FRAMES = 20
// A line of a stack trace, V8's or another's. Bundlers give files names that look random.
const STACK_FRAME = /^( +at .*|[^\s@]*@\S*):\d+:\d+\)?$/gm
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

/** Keeps what programs test for: the name, plain members, the causes, and two of the classes. */
export function harmlessCopy(error: unknown, secrets: Secrets = [], depth = 0): Error {
  try {
    const original = Object(error) as Record<string, unknown>
    const { message = error, cause, stack } = original
    const hasCause = cause !== undefined && depth < MAX_COPIED_CAUSES
    const options = hasCause ? { cause: harmlessCopy(cause, secrets, depth + 1) } : undefined
    const text = copiedMessage(message, secrets)
    const copy = sameKindOfError(error, text, options)
    Object.assign(copy, harmlessMembersOf(original, secrets))
    copy.stack = [`${copy.name}: ${text}`, ...framesOf(stack, message)].join('\n')
    return copy
  } catch {
    // A getter threw.
    return new Error(WITHHELD)
  }
}

function sameKindOfError(error: unknown, message: string, options?: { cause: Error }): Error {
  if (error instanceof OAuthError) return new OAuthError(error.code, message, options)
  return error instanceof TypeError ? new TypeError(message, options) : new Error(message, options)
}

function copiedMessage(message: unknown, secrets: Secrets): string {
  if (typeof message !== 'string' || message === '') return WITHHELD
  const text = printable(withoutSecrets(message, secrets))
  return text.endsWith(WITHHELD) ? text : `${text} ${WITHHELD}`
}

function harmlessMembersOf(error: Record<string, unknown>, secrets: Secrets): object {
  const own = isError(error) ? Object.entries(error).slice(0, MAX_COPIED_MEMBERS) : []
  // These two are often inherited.
  const members = [...own, ['name', error.name], ['code', error.code]] as const
  const harmless = members.filter(([key, value]) => isHarmlessMember(key, value, secrets))
  return Object.fromEntries(harmless)
}

/** Such as `errno` or `hostname`. A text with spaces or quotes may be a part of a row. */
function isHarmlessMember(key: string, value: unknown, secrets: Secrets): boolean {
  if (['message', 'stack', 'cause'].includes(key)) return false
  if (!['string', 'number', 'boolean'].includes(typeof value)) return false
  const member = `${key}:${value}`
  return /^[\w.:-]{1,100}$/.test(member) && isFreeOfSecrets(member, secrets)
}

function framesOf(stack: unknown, message: unknown): string[] {
  if (typeof stack !== 'string') return []
  // V8's stack begins with the message, and a line of that may look like a frame.
  const frames = stack.replace(String(message), '').match(STACK_FRAME)
  return (frames ?? []).slice(0, MAX_COPIED_FRAMES).map(printable)
}

function isSafeToLog(error: unknown, secrets: Secrets): boolean {
  try {
    // A Set's iterator also visits what is added meanwhile, and each value once.
    const values = new Set([error])
    for (const value of values) {
      if (values.size > MAX_VALUES) return false
      if (typeof value === 'string' && !isFreeOfSecrets(value, secrets)) return false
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

function isPrimitive(value: unknown): boolean {
  return Object(value) !== value && typeof value !== 'symbol'
}

/** Whether `partsOf()` sees all that a logger would. Bytes, maps and classes hide things. */
function isReadable(value: unknown): value is Record<PropertyKey, unknown> {
  if (typeof value !== 'object' || value === null) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  if (prototype === Date.prototype) return true
  if ('toJSON' in value || INSPECT in value) return false
  if (Array.isArray(value)) return value.length <= MAX_LIST_LENGTH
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
