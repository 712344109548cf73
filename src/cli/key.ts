import { parseArgs } from 'node:util'
import { WebKey } from '../webcrypto/web-key.js'
import { type Command, EXIT, UsageError } from './command.js'

const BASE58 = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz'
// The multicodec p256-priv, in hexadecimal.
const P256_PRIVATE = '8626'

const HELP = `Usage: atproto-oauth-core key

Prints a new private client key (ES256) on one line. It has letters and digits only, so it
needs no quotes in a .env file, a shell or a dashboard.

Save it as CLIENT_KEY, and pass it on: createAuth({ keys: [process.env.CLIENT_KEY] })
Each run makes another key. Sessions are bound to theirs, so make it once and keep it secret.

Exit status: 0, 1 if the key could not be written, 2 for a wrong command line.`

const ADVICE = `
Save this as CLIENT_KEY, in a .env file that is not committed or with your host's secrets.
Sessions are bound to it, so keep it.`

export const key: Command = {
  summary: 'Print a new client key, for a .env file or a dashboard',
  help: HELP,
  async run(args) {
    const { positionals } = parseArgs({ args, allowPositionals: true })
    if (positionals.length > 0) throw new UsageError('key takes no arguments. It prints the key.')
    console.log(asMultibase(await WebKey.generate()))
    // Only where a person has just seen the key: a script may capture both streams.
    if (process.stdout.isTTY && process.stderr.isTTY) console.error(ADVICE)
    return EXIT.ok
  },
}

/**
 * The AT Protocol's own form for a key: "z", then the codec and the secret in base58. It carries no
 * `kid`, so an import takes the key's thumbprint, which never changes.
 */
function asMultibase({ privateJwk }: WebKey): string {
  const { d } = privateJwk as { d: string }
  const secret = Buffer.from(d, 'base64url').toString('hex')
  let digits = ''
  for (let rest = BigInt(`0x${P256_PRIVATE}${secret}`); rest > 0n; rest /= 58n) {
    digits = BASE58.charAt(Number(rest % 58n)) + digits
  }
  return `z${digits}`
}
