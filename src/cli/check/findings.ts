import { printable } from '../../errors.js'
import { textHoldsPrivateKey } from './private-keys.js'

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

/** Every text that is not ours goes through here, or through `quote()`, before it is printed. */
export function show(text: string): string {
  if (textHoldsPrivateKey(text)) return '(a private key, not shown)'
  return withoutCredentials(printable(text))
}

export function quote(text: string): string {
  return `"${show(text)}"`
}

function withoutCredentials(text: string): string {
  return text.replace(/\/\/[^/?#]*@/, '//...@')
}
