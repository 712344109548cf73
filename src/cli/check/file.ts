// Checks a file, without the network.
import { createReadStream } from 'node:fs'
import { holdsPrivateKey, textHoldsPrivateKey } from '../private-keys.js'
import { show } from '../show.js'
import { type Finding, note, problem, type Report } from './findings.js'
import { decode, encodingOf, parseObject, readLimited, TOO_LARGE } from './json.js'
import { isMetadata, NOT_METADATA } from './metadata.js'
import { checkUndeployed } from './undeployed.js'

const A_KEY_FILE = problem(
  'The file holds a private key, and no readable client metadata.',
  'Keep it secret. Check the JSON document that has your client_id, with public keys only.',
)
const SAVED_AS_UTF_16 = note(
  "The file is UTF-16, as Windows PowerShell's > writes it. A PDS reads only UTF-8, so save it " +
    'as UTF-8 before you serve it.',
)

export async function checkFile(path: string): Promise<Report> {
  const checked = [path]
  let bytes: Buffer | undefined
  try {
    bytes = await readLimited(createReadStream(path))
  } catch (error) {
    return { checked, findings: [unreadable(error)] }
  }
  if (!bytes) return { checked, findings: [TOO_LARGE] }

  const report = checkText(decode(bytes))
  const onEncoding = encodingOf(bytes) === 'utf-8' ? [] : [SAVED_AS_UTF_16]
  return { ...report, checked, findings: [...report.findings, ...onEncoding] }
}

function checkText(text: string): Omit<Report, 'checked'> {
  const { json, findings } = parseObject(text)
  if (!json) {
    return { findings: textHoldsPrivateKey(text) ? [A_KEY_FILE] : findings }
  }
  if (!isMetadata(json)) return { findings: [holdsPrivateKey(json) ? A_KEY_FILE : NOT_METADATA] }
  return checkUndeployed(json)
}

function unreadable(error: unknown): Finding {
  const { code } = error as NodeJS.ErrnoException
  if (code === 'EISDIR') {
    return problem(
      'That is a folder.',
      'Name the file in it, such as oauth-client-metadata.json. Begin a URL with https://.',
    )
  }
  if (code === 'ENOENT' || code === 'ENOTDIR') {
    return problem('There is no such file.', 'Correct the path. Begin a URL with https://.')
  }
  const cause = `The file cannot be read (${show(String(code))}).`
  return problem(cause, 'Check its path and its permissions.')
}
