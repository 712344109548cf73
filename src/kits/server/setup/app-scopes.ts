import { joinScopes, type Scopes } from '../../../authorization/scopes.js'
import { configError } from '../../../util/config-error.js'
import { whyServersDrop } from './scope-syntax.js'
import { warnOnce } from './warn-once.js'

/** Without repeats, and whatever white space stood between them. */
export function listScopes(scopes: Scopes): string[] {
  return joinScopes(typeof scopes === 'string' ? [scopes] : scopes)
    .split(' ')
    .filter(Boolean)
}

/** What the app always asks for, and what it may ask for. */
export class AppScopes {
  readonly optional: readonly string[]
  readonly #base: readonly string[]

  constructor(scope: Scopes | undefined, optionalScope: Scopes | undefined) {
    const base = listScopes(scope ?? 'atproto')
    if (!base.includes('atproto')) throw configError('scope must include "atproto".')
    this.#base = base
    this.optional = listScopes(optionalScope ?? []).filter((one) => !base.includes(one))
    for (const one of this.baseWith(this.optional)) {
      const reason = whyServersDrop(one)
      if (reason) warnOnce(`Servers will drop the scope "${one}" without a word. ${reason}`)
    }
  }

  baseWith(optional: readonly string[]): string[] {
    return [...this.#base, ...optional]
  }

  /** Those of `scopes` that are optional. */
  optionalOf(scopes: readonly string[]): string[] {
    return this.optional.filter((one) => scopes.includes(one))
  }

  /** The first of `scopes` that the client metadata lacks. */
  findUndeclared(scopes: readonly string[]): string | undefined {
    const declared = this.baseWith(this.optional)
    return scopes.find((one) => !declared.includes(one))
  }
}
