import { type AtprotoDid, didWebToUrl, extractPdsUrl, isAtprotoDid, isDidPlc } from '@atproto/did'
import { z } from 'zod'
import { hasCode, printable } from '../errors.js'
import { checkShape, invalidAnswer, reportOf, unusableAnswer } from '../http/answer.js'
import type { Http } from '../http/http.js'
import { Cache } from '../util/cache.js'
import { isReservedName } from '../util/private-host.js'
import type { Findings } from './findings.js'
import { holdable, urlText } from './limits.js'
import { asHandle, identityError } from './login-input.js'
import { askResolver, type DiscoveryOptions, type IdentityInfo } from './resolvers.js'

export interface Account {
  did: AtprotoDid
  didDoc: IdentityInfo['didDoc']
  /** The handle that the document claims. Unverified. */
  claimedHandle: string | undefined
  /** A URL, not yet through the address guard. */
  pds: string | undefined
}

const serviceSchema = z.object({ id: z.string(), type: z.string(), serviceEndpoint: urlText })

// An entry that we cannot read is somebody else's, and is passed over.
const documentSchema = z.object({
  id: z.string(),
  alsoKnownAs: z.array(z.string().catch('')).catch([]),
  service: z.array(serviceSchema.nullable().catch(null)).nullish(),
})

const PLC_DIRECTORY = 'https://plc.directory'

/** What the document of each DID says. */
export function createAccountCache(
  http: Http,
  options: DiscoveryOptions,
  claims: Findings,
): Cache<Account> {
  return new Cache({
    load: (did) => loadDocument(http, options, did),
    check: readAccount,
    isAbsence: (error) => hasCode(error, 'did_not_found', 'input_invalid'),
    sharedServerOf: (did) => directoryOf(did, options),
    onResponse: (did, account) => claims.update(did, account?.claimedHandle),
    appCache: options.didCache,
  })
}

/**
 * The one "not found" that ends a session: 410, or the PLC directory's words for a tombstone. Any
 * proxy can say 404.
 */
export function isTombstone(error: unknown): boolean {
  if (!hasCode(error, 'did_not_found')) return false
  return error.status === 410 || /^DID not available\b/.test(error.errorDescription ?? '')
}

/** An `identityResolver` also asks each handle's host, so its silence may be any stranger's. */
function directoryOf(did: string, options: DiscoveryOptions): string | undefined {
  if (options.identityResolver || !did.startsWith('did:plc:')) return undefined
  return options.didResolver
    ? 'didResolver'
    : new URL(options.plcDirectoryUrl ?? PLC_DIRECTORY).origin
}

async function loadDocument(http: Http, options: DiscoveryOptions, did: string): Promise<unknown> {
  const { identityResolver, didResolver, plcDirectoryUrl = PLC_DIRECTORY } = options
  const resolving = `Resolving ${printable(did)}`
  if (!http.allowsPrivateHosts && isUnderReservedName(did)) {
    const reason = `${printable(did)} is under a reserved name. Give a public DID.`
    throw identityError('input_invalid', reason)
  }
  if (identityResolver) {
    const identity = await askResolver(http, resolving, (how) => identityResolver.resolve(did, how))
    return identity?.didDoc
  }
  if (didResolver) {
    return askResolver(http, resolving, (how) => didResolver.resolve(did as AtprotoDid, how))
  }

  assertSupported(did)
  const trusted = isDidPlc(did)
  const url = trusted
    ? new URL(`/${did}`, plcDirectoryUrl)
    : new URL('/.well-known/did.json', didWebToUrl(did))
  const step = `${resolving} at ${printable(url.host)}`
  const answer = await http.get(step, url, { trusted })
  const { status, headers } = answer.response
  if (status === 200 && answer.json) return answer.json
  // The directory answers in JSON. Anything else, like an HTML page, is a proxy's or a
  // half-deployed site's.
  const isOwnAnswer = answer.json || (!trusted && !headers.get('content-type')?.includes('html'))
  if (status === 410 || (status === 404 && isOwnAnswer)) {
    const reason = `${printable(url.host)} has no account ${printable(did)}. Check the spelling.`
    throw identityError('did_not_found', reason, reportOf(answer))
  }
  throw unusableAnswer(step, answer)
}

function isUnderReservedName(did: string): boolean {
  if (!isAtprotoDid(did) || isDidPlc(did)) return false
  return isReservedName(didWebToUrl(did).hostname.toLowerCase())
}

function readAccount(document: unknown, did: string): Account {
  assertSupported(did)
  const step = `Reading the document of ${printable(did)}`
  const { id, alsoKnownAs, service } = checkShape(documentSchema, document, step)
  if (id !== did) throw invalidAnswer(step, `its "id" is ${printable(id)}`)
  const services = service?.filter((entry) => entry !== null)
  return {
    did,
    didDoc: holdable(document as Account['didDoc'], step),
    claimedHandle: firstHandleOf(alsoKnownAs),
    pds: pdsUrlOf({ id: did, service: services }),
  }
}

function firstHandleOf(aliases: string[]): string | undefined {
  const atUris = aliases.filter((alias) => alias.startsWith('at://'))
  return atUris.map((uri) => asHandle(uri.slice('at://'.length))).find(Boolean)
}

function pdsUrlOf(document: Account['didDoc']): string | undefined {
  try {
    return extractPdsUrl(document).href
  } catch {
    return undefined
  }
}

function assertSupported(did: string): asserts did is AtprotoDid {
  if (isAtprotoDid(did)) return
  const supported = 'a did:plc, or a did:web without path or port'
  const reason = `${printable(did)} is not ${supported}. Check the spelling.`
  throw identityError('did_unsupported', reason)
}
