// Holds writes, uploads and calls to other services to the granted scope.
// https://atproto.com/specs/permission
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
  const isGranted = (needed: Permission): boolean => scopes.some((scope) => covers(scope, needed))
  const needed = await neededFor(request, method)
  const missing = needed.find((permission) => !isGranted(permission))
  return missing && asScope(missing)
}

function asScope({ resource, target, detail = '*' }: Permission): string {
  if (resource === 'blob') return `blob:${target}`
  const [, detailName] = PARAMETERS[resource]
  return `${resource}:${target}?${detailName}=${detail.replace('#', '%23')}`
}

/** An upload is stored under the very type that its scope was checked for. */
export function mediaTypeOf(request: Request): string | undefined {
  return request.headers.get('content-type')?.split(';')[0]?.trim()
}

async function neededFor(request: Request, method: string): Promise<Permission[]> {
  if (method === 'com.atproto.repo.uploadBlob') {
    return [{ resource: 'blob', target: mediaTypeOf(request) || 'application/octet-stream' }]
  }
  if (ACTIONS.has(method) || method === 'com.atproto.repo.applyWrites') {
    const body = parseJson(await request.clone().text())
    return isObject(body) ? neededToWrite(method, body) : []
  }
  const service = request.headers.get('atproto-proxy') ?? undefined
  return isPassedOn(method, service) ? [{ resource: 'rpc', target: method, detail: service }] : []
}

function neededToWrite(method: string, body: Record<string, unknown>): Permission[] {
  const actions = ACTIONS.get(method)
  if (actions) return actions.map((action) => repoPermission(body.collection, action))
  // Each write of applyWrites has its action at the end of its type, as in "…applyWrites#create".
  const writes = [body.writes].flat().filter(isObject)
  return writes.map((write) => {
    const action = String(write.$type).split('#').pop()
    return repoPermission(write.collection, action)
  })
}

function repoPermission(collection: unknown, action: string | undefined): Permission {
  return { resource: 'repo', target: String(collection), detail: action }
}

function isPassedOn(method: string, service: string | undefined): boolean {
  // The PDS serves its own methods, whatever the header says.
  if (service) return !method.startsWith('com.atproto.')
  return /^(app|chat)\.bsky\./.test(method)
}

function covers(scope: string, needed: Permission): boolean {
  const { resource, target } = needed
  const isChat = resource === 'rpc' && target.startsWith('chat.bsky.')
  if (scope === (isChat ? 'transition:chat.bsky' : 'transition:generic')) return true
  const [, name, positional, query] = scope.match(/^(\w+)(?::([^?]*))?(?:\?(.*))?$/) ?? []
  if (name === 'include') return setCovers(positional, needed)
  if (name !== resource) return false

  const [targetName, detailName] = PARAMETERS[resource]
  const parameters = new URLSearchParams(query)
  if ([...parameters.keys()].some((key) => key !== targetName && key !== detailName)) return false
  const targets = positional ? [positional] : parameters.getAll(targetName)
  const details = parameters.getAll(detailName)
  if (resource === 'blob') return blobCovers(targets, needed)
  if (resource === 'repo') return repoCovers(targets, details, needed)
  return rpcCovers(targets, details, needed)
}

/**
 * A permission set cannot be fetched here, so it gets all that one may hold: its own namespace, and
 * no uploads.
 */
function setCovers(setName: string | undefined, { resource, target }: Permission): boolean {
  const namespace = setName?.replace(/\w+$/, '')
  if (!namespace || resource === 'blob') return false
  return target.startsWith(namespace)
}

function blobCovers(accepted: string[], { target }: Permission): boolean {
  const anySubtype = target.replace(/\/.*/, '/*')
  return ['*/*', anySubtype, target].some((type) => accepted.includes(type))
}

function repoCovers(collections: string[], actions: string[], needed: Permission): boolean {
  if (!collections.includes(needed.target) && !collections.includes('*')) return false
  return actions.length === 0 || actions.includes(needed.detail ?? '')
}

function rpcCovers(methods: string[], services: string[], needed: Permission): boolean {
  if (!methods.includes(needed.target) && !methods.includes('*')) return false
  if (services.length !== 1) return false
  const [service] = services
  // No scope may allow every method of every service.
  if (service === '*') return !methods.includes('*')
  return needed.detail === undefined || needed.detail === service
}
