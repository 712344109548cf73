import { parseArgs } from 'node:util'
import { type Command, EXIT, UsageError } from '../command.js'
import { checkDevelopmentClientId } from './development.js'
import { checkFile } from './file.js'
import { isProblem, type Report } from './findings.js'
import { formatReport } from './print.js'
import { checkLocalApp, checkSite } from './site.js'
import { readTarget, type Target } from './target.js'

const HELP = `Usage: atproto-oauth-core check <url|file>

Says whether a PDS would accept this client. It names each problem and its fix.

  An app's URL  https://app.example.com or app.example.com/notes. Looks under it for
                oauth-client-metadata.json and client-metadata.json.
  A client_id   Fetches it and its jwks_uri as a PDS would. Quote one that holds ? or &.
  A local app   http://127.0.0.1:3000. Checks the document that it serves, like a file.
  A file        Reads the client metadata in it. Nothing is fetched.

Also fails for a published private key, and for a scope that a PDS would drop.

Exit status: 0 if it would be accepted, 1 for problems, 2 for a wrong command line.`

export const check: Command = {
  summary: 'Say whether a PDS would accept a client, given its URL or a file',
  help: HELP,
  async run(args) {
    const target = readTarget(onlyArgument(args))
    const report = await checkTarget(target)
    console.log(formatReport(report))
    return report.findings.some(isProblem) ? EXIT.failed : EXIT.ok
  },
}

function onlyArgument(args: string[]): string {
  const [given, ...others] = parseArgs({ args, allowPositionals: true }).positionals
  if (!given?.trim()) throw new UsageError("Give your app's URL, its client_id or a file.")
  if (others.length > 0) throw new UsageError('Give one URL or file. Quote one that has spaces.')
  return given
}

async function checkTarget(target: Target): Promise<Report> {
  switch (target.kind) {
    case 'file':
      return checkFile(target.path)
    case 'site':
      return checkSite(target.url)
    case 'development client_id':
      return checkDevelopmentClientId(target.clientId)
    case 'local app':
      return checkLocalApp(target.url)
  }
}
