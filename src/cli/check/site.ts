// Finds an app's client metadata, and checks it and the keys that it points to.

import { show } from '../show.js'
import { checkClientId, checkClientIdMatches } from './client-id.js'
import { fetchJson } from './fetch-json.js'
import { type Finding, note, problem, type Report } from './findings.js'
import type { JsonObject, Loaded } from './json.js'
import { checkKeySet, checkNoPrivateKey, fetchableJwksUri, PRIVATE_KEY } from './keys.js'
import { checkMetadata, isConfidential, isMetadata, NOT_METADATA, summarize } from './metadata.js'
import { A_WEB_PAGE, NO_DOCUMENT } from './responses.js'
import { checkUndeployed } from './undeployed.js'

// The default of createAuth(), and the name that older guides use.
const DEFAULT_NAME = 'oauth-client-metadata.json'
const OLDER_NAME = 'client-metadata.json'

type Attempt = Loaded & { url: string }
type Found = Attempt & { json: JsonObject }

export async function checkSite(given: URL): Promise<Report> {
  const urls = candidatesFor(given)
  // They share their scheme and host, so the first speaks for all.
  const refusals = checkClientId(urls[0])
  if (refusals.length > 0) return { checked: [urls[0]], findings: refusals }

  // Side by side, so that a silent server costs one wait.
  const attempts = await Promise.all(urls.map(attempt))
  const documents = attempts.filter(foundMetadata)
  const chosen = documents.find(namesItself) ?? documents[0]
  if (!chosen) return explainMisses(attempts)

  const others = attempts.filter((other) => other !== chosen)
  const findings = [
    ...chosen.findings,
    ...checkMetadata(chosen.json, chosen.url),
    ...(await checkRemoteKeys(chosen.json)),
    ...others.flatMap((other) => checkPassedOver(other, chosen)),
  ]
  return { checked: [chosen.url], findings, client: summarize(chosen.json) }
}

/** No PDS can fetch from this machine, so the app's document is judged as a file would be. */
export async function checkLocalApp(given: URL): Promise<Report> {
  const attempts = await Promise.all(candidatesFor(given).map(attempt))
  const found = attempts.find(foundMetadata)
  if (!found) return explainMisses(attempts)
  const { findings, client } = checkUndeployed(found.json)
  return { checked: [found.url], findings: [...found.findings, ...findings], client }
}

/** A path without ".json" may be an app's base path, or a client_id. */
function candidatesFor(given: URL): [string, ...string[]] {
  if (namesJsonFile(given)) return [given.href]
  const base = new URL(given)
  base.pathname = given.pathname.replace(/\/?$/, '/')
  const usual = new URL(DEFAULT_NAME, base).href
  const older = new URL(OLDER_NAME, base).href
  const mayBeClientId = !given.pathname.endsWith('/') && !given.hash
  return mayBeClientId ? [usual, older, given.href] : [usual, older]
}

function namesJsonFile({ pathname }: URL): boolean {
  return /\.json\/?$/i.test(pathname)
}

async function attempt(url: string): Promise<Attempt> {
  const loaded = await fetchJson(new URL(url), 'metadata')
  if (!loaded.json || isMetadata(loaded.json)) return { ...loaded, url }
  return { url, findings: [...loaded.findings, ...checkNoPrivateKey(loaded.json), NOT_METADATA] }
}

function foundMetadata(tried: Attempt): tried is Found {
  return tried.json !== undefined
}

function namesItself({ json, url }: Found): boolean {
  return json.client_id === url
}

/** A stale document that passes must not hide a broken one, which may be the one in use. */
function checkPassedOver(other: Attempt, chosen: Found): Finding[] {
  const place = `At ${show(other.url)}`
  if (!foundMetadata(other)) return located(place, other.findings.flatMap(asWarning))
  const onKeys = located(place, checkNoPrivateKey(other.json))
  const isCopy = other.json.client_id === chosen.json.client_id
  if (isCopy) return onKeys
  if (namesItself(other)) {
    return [...onKeys, note(`${show(other.url)} is another client, and was not checked.`)]
  }
  return [...onKeys, ...located(place, checkClientIdMatches(other.json.client_id, other.url))]
}

/** At a URL that may be no client_id at all, only a private key is sure to be a problem. */
function asWarning(finding: Finding): Finding[] {
  if (finding === NO_DOCUMENT || finding === A_WEB_PAGE) return []
  if (finding === PRIVATE_KEY || finding.kind === 'note') return [finding]
  return [note(`${finding.cause} If that URL is your client_id, check it.`)]
}

/** A page at an app's base path is as it should be. */
function isHomePage({ url, findings }: Attempt): boolean {
  return findings.includes(A_WEB_PAGE) && !namesJsonFile(new URL(url))
}

/** Says once what went wrong everywhere, and otherwise names each URL. */
function explainMisses(all: Attempt[]): Report {
  const attempts = all.filter((tried) => !isHomePage(tried))
  const checked = attempts.map(({ url }) => url)
  const distinct = new Set(attempts.map(({ findings }) => JSON.stringify(findings)))
  const [first] = attempts
  if (first && distinct.size === 1) return { checked, findings: first.findings }
  const each = attempts.flatMap(({ url, findings }) => located(`At ${show(url)}`, findings))
  return { checked, findings: each }
}

/** A PDS fetches `jwks_uri` for a public client too. */
async function checkRemoteKeys(metadata: JsonObject): Promise<Finding[]> {
  const url = fetchableJwksUri(metadata)
  if (!url) return []
  const { json, findings } = await fetchJson(url, 'keys')
  const onKeys = json
    ? [...checkNoPrivateKey(json), ...checkKeySet(json, isConfidential(metadata))]
    : []
  return located(`At jwks_uri ${show(url.href)}`, [...findings, ...onKeys])
}

function located(place: string, findings: Finding[]): Finding[] {
  return findings.map((finding) => {
    if (finding.kind === 'note') return note(`${place}: ${finding.text}`)
    return problem(`${place}: ${finding.cause}`, finding.remedy)
  })
}
