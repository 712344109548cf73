import { isHeavy } from './heap.js'

const MAX_MEMBERS = 1000
// A little over the longest response. Only numbers such as 1e20 get longer when written again.
const MAX_CHARACTERS = 600_000

/**
 * A document that is safe to hold while a stranger's server takes its time. An ordinary one is
 * given back as it is. A heavy one keeps its members, but as JSON text that each read parses.
 * Gives `undefined` if it would be heavy even so.
 */
export function packed<T extends object>(document: T): T | undefined {
  if (!isHeavy(document)) return document
  const members = Object.entries(document).filter(([, value]) => value !== undefined)
  if (members.length > MAX_MEMBERS) return undefined
  const result = {} as T
  let characters = 0
  for (const [name, value] of members) {
    const text = textOf(value)
    if (text === undefined) return undefined
    characters += text.length
    Object.defineProperty(result, name, { enumerable: true, get: parserOf(text) })
  }
  return characters > MAX_CHARACTERS ? undefined : result
}

// A function of its own, so that the closure holds the text and nothing else.
function parserOf(text: string): () => unknown {
  return () => JSON.parse(text)
}

function textOf(value: unknown): string | undefined {
  try {
    return JSON.stringify(value)
  } catch {
    // It is nested deeper than the stack allows.
    return undefined
  }
}
