/** A problem fails the check. A note does not. */
export type Finding =
  { kind: 'problem'; cause: string; remedy: string } | { kind: 'note'; text: string }

/** What one run has to say. */
export interface Report {
  /** The URLs or the file that were checked. */
  checked: string[]
  findings: Finding[]
  /** Missing if no client metadata was found. */
  client?: ClientSummary
}

export interface ClientSummary {
  isConfidential: boolean
  scopes: string[]
  redirectUris: string[]
}

export function problem(cause: string, remedy: string): Finding {
  return { kind: 'problem', cause, remedy }
}

export function note(text: string): Finding {
  return { kind: 'note', text }
}

export function isProblem(finding: Finding): boolean {
  return finding.kind === 'problem'
}
