// A name, then perhaps `=` and a quoted or bare value. No branch can fail late, so time is linear.
const ITEM = /([^\s,="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^\s,]*)))?/g

export interface Challenge {
  scheme?: string
  error?: string
  description?: string
}

/** The DPoP challenge of `WWW-Authenticate` (RFC 9110 §11.6.1), or else the Bearer one. */
export function parseChallenge(header: string): Challenge | undefined {
  const challenges = new Map<string, Challenge>()
  const text = header.slice(0, 16_384)
  let current: Challenge = {}
  let end = 0
  for (const match of text.matchAll(ITEM)) {
    const [item, spelled = '', quoted, bare] = match
    const name = spelled.toLowerCase()
    const value = quoted?.replace(/\\(.)/g, '$1') ?? bare
    const startsElement = end === 0 || text.slice(end, match.index).includes(',')
    end = match.index + item.length
    if (value === undefined && startsElement) {
      current = challenges.get(name) ?? { scheme: name }
      challenges.set(name, current)
    } else if (name === 'error') current.error ||= value
    else if (name === 'error_description') current.description ??= value
  }
  const dpop = challenges.get('dpop')
  return dpop?.error ? dpop : (challenges.get('bearer') ?? dpop)
}
