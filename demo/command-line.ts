// `npm start` without a handle: the command-line example against a PDS on this machine.
import { fileURLToPath } from 'node:url'
import { startNetwork } from './network.ts'
import { runExample } from './terminal.ts'

console.log('Starting a PLC directory and the reference PDS on loopback')
const network = await startNetwork()
try {
  const person = await network.createAccount()
  console.log(`Created ${person.handle} on ${network.pdsUrl}`)
  console.log('Running examples/cli.ts; a script stands in for the browser and gives consent\n')

  const example = fileURLToPath(new URL('../examples/cli.ts', import.meta.url))
  const command = [process.execPath, example, person.handle, '--post']
  const { status, errors } = await runExample(command, { network, person, onLine: console.log })
  process.stderr.write(errors)
  process.exitCode = status ?? 1
} finally {
  await network.close()
}
// The PDS leaves timers behind.
process.exit()
