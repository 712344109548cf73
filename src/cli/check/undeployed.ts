// Checks a document that was read from somewhere else than its client_id.
import { checkDevelopmentClientId, isDevelopmentClientId } from './development.js'
import { type Finding, note, type Report } from './findings.js'
import type { JsonObject } from './json.js'
import { checkNoPrivateKey } from './keys.js'
import { checkMetadata, summarize } from './metadata.js'

export function checkUndeployed(json: JsonObject): Omit<Report, 'checked'> {
  if (isDevelopmentClientId(json.client_id)) {
    const report = checkDevelopmentClientId(json.client_id)
    const ignored = note('Only the client_id was checked, as a PDS never sees the other fields.')
    return { ...report, findings: [...checkNoPrivateKey(json), ...report.findings, ignored] }
  }
  return { findings: [...checkMetadata(json), notFetched(json)], client: summarize(json) }
}

function notFetched(metadata: JsonObject): Finding {
  const keys = metadata.jwks_uri ? ' The keys at jwks_uri were not checked.' : ''
  return note(`Nothing was fetched from the client_id.${keys} Check it once it is deployed.`)
}
