import { type AtprotoDid, isAtprotoDid } from '@atproto/did'
import { hasCode, OAuthError } from '../errors.js'
import { invalidAnswer, unusableAnswer } from '../http/answer.js'
import type { Http } from '../http/http.js'
import { Cache } from '../util/cache.js'
import { detached } from '../util/heap.js'
import { isPrivateHost, isReservedName } from '../util/private-host.js'
import type { Findings } from './findings.js'
import { identityError } from './login-input.js'
import { askResolver, type DiscoveryOptions } from './resolvers.js'

/** The DID that each handle points to. */
export function createHandleCache(
  http: Http,
  options: DiscoveryOptions,
  owners: Findings,
): Cache<AtprotoDid> {
  // Each handle is paused by itself: even a service asks the handle's host, which is anybody's.
  return new Cache({
    load: (handle) => loadDid(http, options, handle),
    check: checkDid,
    isAbsence: (error) => hasCode(error, 'handle_not_found', 'did_unsupported', 'input_invalid'),
    onResponse: (handle, did) => owners.update(handle, did),
    appCache: options.handleCache,
  })
}

async function loadDid(http: Http, options: DiscoveryOptions, handle: string): Promise<unknown> {
  const { identityResolver, handleResolver } = options
  const step = `Resolving ${handle}`
  if (!http.allowsPrivateHosts && (isReservedName(handle) || isPrivateHost(handle))) {
    const reason = `${handle} is a private or reserved name. Give a public handle.`
    throw identityError('input_invalid', reason)
  }
  if (identityResolver) {
    const identity = await askResolver(http, step, (how) => identityResolver.resolve(handle, how))
    return identity?.did
  }
  if (!handleResolver) {
    const advice = 'Without it, only DIDs and https:// URLs work.'
    const message = `${step} needs the handleResolver option. ${advice}`
    throw new OAuthError('handle_resolver_missing', message)
  }
  if (typeof handleResolver === 'string' || !('resolve' in handleResolver)) {
    return askService(http, handleResolver, handle)
  }
  const did = await askResolver(http, step, (how) => handleResolver.resolve(handle, how))
  // A resolver that reads /.well-known/atproto-did often passes its line end on.
  return typeof did === 'string' ? detached(did.trim()) : did
}

async function askService(http: Http, service: string | URL, handle: string): Promise<unknown> {
  const url = new URL(`/xrpc/com.atproto.identity.resolveHandle?handle=${handle}`, service)
  const step = `Resolving ${handle} at ${url.host}`
  const answer = await http.get(step, url, { trusted: true })
  const { status } = answer.response
  // Services word "no such handle" in many ways.
  if (status === 400) return null
  if (status !== 200 || !answer.json) throw unusableAnswer(step, answer)
  if (typeof answer.json.did !== 'string') throw invalidAnswer(step, 'the answer has no "did"')
  return answer.json.did
}

function checkDid(did: unknown, handle: string): AtprotoDid {
  if (isAtprotoDid(did)) return did
  if (!did) {
    const reason = `there is no such handle as ${handle}. Check the spelling.`
    throw identityError('handle_not_found', reason)
  }
  const reason = `${handle} does not point to a did:plc or did:web. Check the handle.`
  throw identityError('did_unsupported', reason)
}
