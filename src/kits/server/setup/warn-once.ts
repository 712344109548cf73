import { processWide } from '../../../util/process-wide.js'

/** Once for the process, as a framework may call `createAuth()` for each route or request. */
export function warnOnce(text: string): void {
  const warned = processWide('warnings of createAuth', () => new Set<string>())
  const message = `atproto-oauth-core: ${text}`
  if (!warned.has(message)) console.warn(message)
  warned.add(message)
}
