// Explains why no response came.

import { show } from '../show.js'
import { isThisMachine } from './addresses.js'
import { type Finding, problem } from './findings.js'

const CERTIFICATE_CODE = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY|INVALID_CA/
const TLS_CODE = /^ERR_(?:SSL|TLS)_|^EPROTO$/

export function explainConnectionError(url: URL, error: unknown): Finding {
  const host = show(url.hostname)
  const code = show(codeOf(error))
  if (isThisMachine(url)) {
    const cause = `The connection to ${url.origin} failed (${code}).`
    return problem(cause, 'Start the app, and give the scheme and port that it listens on.')
  }
  if (code === 'ENOTFOUND' || code === 'ENODATA') {
    return problem(
      `The name ${host} does not resolve.`,
      'Check its spelling and its DNS records. A new record can take a while to be seen.',
    )
  }
  if (code.startsWith('EAI_')) {
    return problem(
      `The look-up of ${host} failed (${code}).`,
      "Check that this machine is online and that the domain's name servers work, then try again.",
    )
  }
  if (CERTIFICATE_CODE.test(code)) {
    return problem(
      `The certificate of ${host} is not trusted (${code}).`,
      'Serve a current certificate for this name from a public authority, with its whole chain.',
    )
  }
  if (TLS_CODE.test(code)) {
    return problem(`HTTPS failed at ${host} (${code}).`, 'Set up HTTPS for this name on port 443.')
  }
  return problem(
    `The connection to ${host} failed (${code}).`,
    'Check that the server is up, and that port 443 is open to the internet.',
  )
}

/** `fetch` wraps the socket's error. A message is never shown, as it may quote the server. */
function codeOf(error: unknown): string {
  const { code, cause } = Object(error) as { code?: unknown; cause?: { code?: unknown } }
  const found = cause?.code ?? code
  return typeof found === 'string' ? found : 'no error code'
}
