import { show } from '../show.js'
import { type ClientSummary, type Finding, isProblem, type Report } from './findings.js'

/** Plain text, with the verdict last. */
export function formatReport({ checked, findings, client }: Report): string {
  const problems = findings.filter(isProblem)
  const notes = findings.filter((finding) => !isProblem(finding))
  const heading = checked.map((source) => `Checked ${show(source)}`).join('\n')
  const verdict = client && problems.length === 0 ? success(client) : failure(problems.length)
  return [heading, ...problems.map(formatFinding), ...notes.map(formatFinding), verdict].join(
    '\n\n',
  )
}

function formatFinding(finding: Finding): string {
  if (finding.kind === 'note') return `Note: ${finding.text}`
  return `Problem: ${finding.cause}\n    Fix: ${finding.remedy}`
}

function success({ isConfidential, scopes, redirectUris }: ClientSummary): string {
  return [
    `OK: a PDS would accept this ${isConfidential ? 'confidential' : 'public'} client.`,
    `  Scopes: ${scopes.map(show).join(' ')}`,
    `  Redirect URIs: ${redirectUris.map(show).join(' ')}`,
  ].join('\n')
}

function failure(count: number): string {
  return `Failed: ${count} ${count === 1 ? 'problem' : 'problems'}.`
}
