// A member of a record with its value, in JSON, in a log line or as a property; or JSON.parse's excerpt.
const QUOTED_RECORD = /(_token|dpopJwk|dpopKey|verifier)\\*["']?\s*[:=]|is not valid JSON/
// A database cuts a long value short, so a secret's beginning is enough.
const SECRET_START = 12
// An error may lead to its whole connection.
const MAX_OBJECTS = 10_000

/** A store's error as a `cause`: itself, or a stand-in if anything that a logger might print could quote a record. */
export function safeCause(error: unknown, secrets: (string | undefined)[]): unknown {
  try {
    const text = textOf(error, new Set())
    const isQuoted = (secret?: string): unknown =>
      secret && text.includes(secret.slice(0, SECRET_START))
    if (!QUOTED_RECORD.test(text) && !secrets.some(isQuoted)) return error
  } catch {
    // It is too large to read, or a getter threw.
  }
  const { name, code } = Object(error) as Record<string, unknown>
  const label = [name, code].filter((part) => /^\w{1,40}$/.test(String(part ?? ''))).join(' ')
  return new Error(`${label || 'An error'}, withheld as it may quote the record`)
}

function textOf(value: unknown, seen: Set<unknown>): string {
  if (typeof value !== 'object' || !value) return typeof value === 'string' ? value : ''
  if (seen.has(value)) return ''
  // A logger prints these, though they are not properties of the object's own.
  const isCollection =
    value instanceof Map || value instanceof Set || value instanceof URLSearchParams
  if (seen.add(value).size + (isCollection ? value.size : 0) > MAX_OBJECTS) throw new RangeError()
  if (ArrayBuffer.isView(value)) return new TextDecoder().decode(value)
  const inner = isCollection ? [...value] : value instanceof Error && value.message
  const members = Object.entries(Object.getOwnPropertyDescriptors(value))
  return [
    textOf(inner, seen),
    ...members.map(([name, member]) => `${name}:${textOf(member.value, seen)}`),
  ].join('\n')
}
