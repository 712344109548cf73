// Reads a scope as a server does. https://atproto.com/specs/permission
import { scopes } from '../../../authorization/scopes.js'

type Kind = keyof typeof scopes

/** In the order of the builder's arguments. The first may be written after a colon. */
const PARAMETERS: Record<Kind, [string, ...string[]]> = {
  repo: ['collection', 'action'],
  rpc: ['lxm', 'aud'],
  blob: ['accept'],
  account: ['attr', 'action'],
  identity: ['attr'],
  include: ['nsid', 'aud'],
}

interface ParsedScope {
  kind: Kind
  parameters: URLSearchParams
}

/** Nothing for a good scope, or one of a kind that we do not know. */
export function whyServersDrop(scope: string): string | undefined {
  const parsed = parseScope(scope)
  if (!parsed) return undefined
  const { kind, parameters } = parsed
  const unknown = [...parameters.keys()].find((name) => !PARAMETERS[kind].includes(name))
  if (unknown !== undefined) return `It has no parameter "${unknown}".`
  const [first] = PARAMETERS[kind]
  if (scope.startsWith(`${kind}:`) && parameters.getAll(first).length > 1) {
    return `It has "${first}" both after the colon and as a parameter.`
  }

  const values = PARAMETERS[kind].map((name) => parameters.getAll(name))
  // Servers take several actions here, and the builder takes one.
  const [attributes = [], actions = []] = values
  if (kind === 'account' && actions.length > 1) {
    return actions.map((action) => whyBuilderRefuses(kind, [attributes, [action]])).find(Boolean)
  }
  return whyBuilderRefuses(kind, values)
}

function whyBuilderRefuses(kind: Kind, values: string[][]): string | undefined {
  const build = scopes[kind] as (...values: unknown[]) => string
  try {
    build(...values.map((list) => (list.length > 1 ? list : list[0])))
    return undefined
  } catch (error) {
    return (error as Error).message
  }
}

/** What a scope is about: its collections or methods, or the namespace of a permission set. */
export function subjectsOf(scope: string): string[] {
  const parsed = parseScope(scope)
  if (!parsed) return [scope]
  const { kind, parameters } = parsed
  const subjects = parameters.getAll(PARAMETERS[kind][0])
  return kind === 'include' ? subjects.map((name) => name.replace(/\w+$/, '')) : subjects
}

function parseScope(scope: string): ParsedScope | undefined {
  const [, name, afterColon, query = ''] = /^(\w+)(?::([^?]*))?(?:\?(.*))?$/.exec(scope) ?? []
  const kind = (Object.keys(PARAMETERS) as Kind[]).find((known) => known === name)
  if (!kind) return undefined
  if (afterColon === undefined) return { kind, parameters: new URLSearchParams(query) }
  // After the colon, "+" and "&" stand for themselves.
  const first = `${PARAMETERS[kind][0]}=${afterColon.replace(/[+&]/g, encodeURIComponent)}`
  return { kind, parameters: new URLSearchParams(`${first}&${query}`) }
}
