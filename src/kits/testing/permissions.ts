// Holds writes, uploads and calls to other services to the granted scope: https://atproto.com/specs/permission.
import { isObject, parseJson } from '../../util/encoding.js'

type Resource = keyof typeof PARAMETERS

interface Permission {
  resource: Resource
  /** A collection, a method or a media type. */
  target: string
  /** The action, or the service. It is unknown for the PDS's default AppView. */
  detail?: string
}

/** Each resource's parameters. The first may be written after a colon. */
const PARAMETERS = {
  repo: ['collection', 'action'],
  rpc: ['lxm', 'aud'],
  blob: ['accept', ''],
} as const

const ACTIONS = new Map([
  ['com.atproto.repo.createRecord', ['create']],
  ['com.atproto.repo.putRecord', ['create', 'update']],
  ['com.atproto.repo.deleteRecord', ['delete']],
])

/** The first scope that the call needs and `granted` does not cover. */
export async function findMissingScope(
  request: Request,
  method: string,
  granted: string,
): Promise<string | undefined> {
  const scopes = granted.split(' ')
  const missing = (await neededFor(request, method)).find(
    (needed) => !scopes.some((scope) => covers(scope, needed)),
  )
  if (!missing) return undefined
  const { resource, target, detail = '*' } = missing
  const query =
    resource === 'blob' ? '' : `?${PARAMETERS[resource][1]}=${detail.replace('#', '%23')}`
  return `${resource}:${target}${query}`
}

async function neededFor(request: Request, method: string): Promise<Permission[]> {
  if (method === 'com.atproto.repo.uploadBlob') {
    const mediaType = request.headers.get('content-type')?.split(';')[0]?.trim()
    return [{ resource: 'blob', target: mediaType || 'application/octet-stream' }]
  }
  if (ACTIONS.has(method) || method === 'com.atproto.repo.applyWrites') {
    const body = parseJson(await request.clone().text())
    if (!isObject(body)) return []
    const actions = ACTIONS.get(method)
    if (actions)
      return actions.map((detail) => ({
        resource: 'repo',
        target: String(body.collection),
        detail,
      }))
    return [body.writes]
      .flat()
      .filter(isObject)
      .map(({ $type, collection }) => ({
        resource: 'repo',
        target: String(collection),
        detail: String($type).split('#').pop(),
      }))
  }
  // The PDS answers its own methods whatever the header says.
  const service = request.headers.get('atproto-proxy') ?? undefined
  const isPassedOn = service
    ? !method.startsWith('com.atproto.')
    : /^(app|chat)\.bsky\./.test(method)
  return isPassedOn ? [{ resource: 'rpc', target: method, detail: service }] : []
}

function covers(scope: string, { resource, target, detail }: Permission): boolean {
  const isChat = resource === 'rpc' && target.startsWith('chat.bsky.')
  if (scope === (isChat ? 'transition:chat.bsky' : 'transition:generic')) return true
  const [, name, positional, query] = scope.match(/^(\w+)(?::([^?]*))?(?:\?(.*))?$/) ?? []
  // A permission set cannot be fetched here, so it gets all that one may hold: its own namespace, and no uploads.
  if (name === 'include')
    return resource !== 'blob' && target.startsWith(positional?.replace(/\w+$/, '') || ' ')
  if (name !== resource) return false

  const [targetName, detailName] = PARAMETERS[resource]
  const parameters = new URLSearchParams(query)
  if ([...parameters.keys()].some((key) => key !== targetName && key !== detailName)) return false
  const [targets, details] = [
    positional ? [positional] : parameters.getAll(targetName),
    parameters.getAll(detailName),
  ]
  if (resource === 'blob')
    return ['*/*', target.replace(/\/.*/, '/*'), target].some((type) => targets.includes(type))
  if (!targets.includes(target) && !targets.includes('*')) return false
  if (resource === 'repo') return details.length === 0 || details.includes(detail ?? '')
  if (details.length !== 1) return false
  return details[0] === '*' ? !targets.includes('*') : details[0] === (detail ?? details[0])
}
