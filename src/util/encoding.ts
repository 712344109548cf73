export function utf8(text: string): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(text)
}

export function base64url(bytes: Uint8Array): string {
  let binary = ''
  for (const byte of bytes) binary += String.fromCharCode(byte)
  return urlSafe(btoa(binary))
}

/** ASCII is its own UTF-8, and sparing the bytes is a measurable part of signing a proof. */
export function base64urlText(text: string): string {
  return /[^ -~]/.test(text) ? base64url(utf8(text)) : urlSafe(btoa(text))
}

export function urlSafe(base64: string): string {
  return base64.replace(/\+/g, '-').replace(/\//g, '_').replace(/=/g, '')
}

/** Gives `undefined` for what is not JSON. The parser's error is dropped, as it quotes the text. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text)
  } catch {
    return undefined
  }
}

export function parseUrl(text: string | URL, base?: string): URL | undefined {
  try {
    return base === undefined ? new URL(text) : new URL(text, base)
  } catch {
    return undefined
  }
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** For a spread, where a member that is `undefined` would hide an earlier one. */
export function withoutUnset<T extends object>(object: T): Partial<T> {
  const members = Object.entries(object).filter(([, value]) => value !== undefined)
  return Object.fromEntries(members) as Partial<T>
}
