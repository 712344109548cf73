// Works out what the person meant by the argument.
import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { UsageError } from '../command.js'
import { quote } from '../show.js'
import { isThisMachine } from './addresses.js'

export type Target =
  | { kind: 'file'; path: string }
  | { kind: 'site'; url: URL }
  | { kind: 'development client_id'; clientId: string }
  | { kind: 'local app'; url: URL }

// Two letters at least, as one is a Windows drive.
const SCHEME = /^[a-z][a-z\d+-]+:\//i
const HOST = /^(?:localhost|\[[\da-f:]+\]|[\p{L}\d-]+(?:\.[\p{L}\d-]+)+)(?::\d+)?$/iu
const FILE_EXTENSION = /\.(?:json[c5]?|[cm]?[jt]s|txt|ya?ml|html?|pem|key|jwks?|env|bak)$/i
// Bare, or with a query. With a port or a path and no such query, it is a local app's address.
const DEVELOPMENT_CLIENT_ID = /^http:\/\/localhost(?:\/?$|[^?]*\?.*\b(?:scope|redirect_uri)=|\/?\?)/

export function readTarget(given: string): Target {
  if (existsSync(given)) return { kind: 'file', path: given }
  const text = unquote(given.trim())
  if (/^file:\//i.test(text)) return { kind: 'file', path: pathOf(text) }
  if (SCHEME.test(text)) return urlTarget(text)
  if (!existsSync(text) && beginsWithHost(text)) return urlTarget(withScheme(text))
  return { kind: 'file', path: text }
}

/** cmd.exe passes single quotes on. */
function unquote(text: string): string {
  return /^(['"])(.+)\1$/.exec(text)?.[2] ?? text
}

/** A missing file with one of the usual extensions is not taken for a host. */
function beginsWithHost(text: string): boolean {
  const [first = ''] = text.split(/[/?#]/, 1)
  return HOST.test(first) && !FILE_EXTENSION.test(first)
}

function withScheme(text: string): string {
  const secure = `https://${text}`
  return URL.canParse(secure) && isThisMachine(new URL(secure)) ? `http://${text}` : secure
}

function pathOf(fileUrl: string): string {
  try {
    return fileURLToPath(fileUrl)
  } catch {
    throw new UsageError(`${quote(fileUrl)} names no file on this machine.`)
  }
}

function urlTarget(text: string): Target {
  if (!/^https?:/i.test(text) || !URL.canParse(text)) {
    throw new UsageError(`${quote(text)} is no URL such as https://app.example.com.`)
  }
  if (DEVELOPMENT_CLIENT_ID.test(text)) return { kind: 'development client_id', clientId: text }
  const url = new URL(text)
  return { kind: isThisMachine(url) ? 'local app' : 'site', url }
}
