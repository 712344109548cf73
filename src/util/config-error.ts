import { OAuthError } from '../errors.js'

export function configError(message: string): OAuthError {
  return new OAuthError('config_invalid', message)
}
