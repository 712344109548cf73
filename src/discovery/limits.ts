// Bounds on what discovery takes from a stranger's documents.
import { z } from 'zod'
import { OAuthError } from '../errors.js'
import { packed } from '../util/packed.js'

/** URLs become keys of caches and parts of stored records. */
export const urlText = z.string().max(2048)

/** A sign-in or a session holds its document while it waits, outside any cache's budget. */
export function holdable<T extends object>(document: T, step: string): T {
  const result = packed(document)
  if (result) return result
  const message = `${step} got a document of too many parts. The server has to send less.`
  throw new OAuthError('response_too_large', message)
}
