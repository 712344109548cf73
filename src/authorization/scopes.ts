import { OAuthError } from '../errors.js'

export { scopes } from './scopes-builder.js'

/** Scopes separated by spaces, or a list of them. */
export type Scopes = string | readonly string[]

/** Gives the text that client metadata and servers take. A list loses its repeats; a string stays as it is. */
export function joinScopes(scope: Scopes): string {
  if (typeof scope === 'string') return scope
  if (!Array.isArray(scope) || scope.some((value) => typeof value !== 'string')) {
    throw new OAuthError(
      'argument_invalid',
      'The scope option must be a string or a list of strings.',
    )
  }
  return [...new Set(scope.join(' ').match(/\S+/g))].join(' ')
}
