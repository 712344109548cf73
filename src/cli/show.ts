import { printable } from '../errors.js'
import { textHoldsPrivateKey } from './private-keys.js'

const INVISIBLE = /[\p{Cc}\p{Cf}\u00a0\u2028\u2029]/gu

/** Every text that is not ours goes through here, or through `quote()`, before it is printed. */
export function show(text: string): string {
  if (textHoldsPrivateKey(text)) return '(a private key, not shown)'
  return printable(withoutCredentials(text).replace(INVISIBLE, spellOut))
}

export function quote(text: string): string {
  return `"${show(text)}"`
}

function withoutCredentials(text: string): string {
  return text.replace(/\/\/[^/?#]*@/, '//...@')
}

/** A stray line break may be the very mistake, so it is shown, and not dropped. */
function spellOut(character: string): string {
  return `\\u{${character.codePointAt(0)?.toString(16)}}`
}
