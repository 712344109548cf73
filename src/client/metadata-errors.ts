// Errors about client metadata. Each names the field that has to change.
import type { ZodTypeAny } from 'zod'
import { type OAuthError, printable } from '../errors.js'
import { configError } from '../util/config-error.js'

const NO_URL = 'it is no https:// URL'

/** Replaces those messages of @atproto/oauth-types that do not say what would work. */
const CLEARER_MESSAGES = new Map([
  ['Invalid URL', NO_URL],
  ['Invalid OAuth scope', 'it must be ASCII values without quotes or backslashes, one space apart'],
  [
    'URL must use "localhost", "127.0.0.1" or "[::1]" as hostname',
    'only a loopback host may use http://',
  ],
  [
    'URL must use the "https:" or "http:" protocol, or a private-use URI scheme (RFC 8252)',
    'it is neither a web URL nor of the form com.example.app:/path',
  ],
])

/** `problem` begins with the name of a field. */
export function metadataError(problem: string): OAuthError {
  return configError(`clientMetadata.${problem}`)
}

export function checkField(name: string, schema: ZodTypeAny, value: unknown): void {
  const issue = firstIssue(schema, value)
  if (!issue) return
  const path = [name, ...issue.path].join('.')
  const message = CLEARER_MESSAGES.get(issue.message) ?? issue.message
  throw configError(`${path} is invalid: ${printable(message)}`)
}

function firstIssue(
  schema: ZodTypeAny,
  value: unknown,
): { path: (string | number)[]; message: string } | undefined {
  try {
    return schema.safeParse(value).error?.issues[0]
  } catch {
    // The schemas of URLs let the error of `new URL()` through.
    return { path: [], message: NO_URL }
  }
}
