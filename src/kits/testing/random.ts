export const BASE32 = 'abcdefghijklmnopqrstuvwxyz234567'

/** In the alphabet and of the length of a did:plc. */
export function randomId(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(24))
  return Array.from(bytes, (byte) => BASE32[byte % 32]).join('')
}
