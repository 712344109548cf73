import { base64url, utf8 } from '../../util/encoding.js'

export function newSecret(): string {
  return base64url(crypto.getRandomValues(new Uint8Array(32)))
}

/** Only hashes are stored and compared, so neither a copy of the database nor a timing gives a cookie away. */
export async function hash(text: string): Promise<string> {
  return base64url(new Uint8Array(await crypto.subtle.digest('SHA-256', utf8(text))))
}
