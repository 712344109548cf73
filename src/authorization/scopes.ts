import { OAuthError } from '../errors.js'

export { scopes } from './scopes-builder.js'

/** Scopes separated by spaces, or a list of them. */
export type Scopes = string | readonly string[]

/** The text that client metadata and servers take. A list loses its repeats; a string stays. */
export function joinScopes(scope: Scopes): string {
  if (typeof scope === 'string') return scope
  if (!Array.isArray(scope) || scope.some((value) => typeof value !== 'string')) {
    const message = 'The scope option must be a string or a list of strings.'
    throw new OAuthError('argument_invalid', message)
  }
  return [...new Set(scope.join(' ').match(/\S+/g))].join(' ')
}
