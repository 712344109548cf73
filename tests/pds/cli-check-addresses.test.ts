// `check` against the rule by which the reference PDS refuses an address. A fetch is recorded and never sent.
import { isUnicastIpHostname } from '@atproto-labs/fetch-node'
import { describe, expect, test } from 'vitest'
import { useCli } from '../support/cli.ts'
import { PUBLIC_ADDRESS, publicClient } from '../support/client-sites.ts'

const cli = useCli()
const GOOD = publicClient('https://app.lab.internal')

describe.concurrent('a name', () => {
  const resolvingTo = (found: string[]) => cli.run(['check', GOOD.client_id], { names: { '*': found } })

  test.each([
    ...['127.0.0.1', '10.0.0.7', '100.64.0.1', '169.254.7.7', '192.0.2.1', '172.32.0.1'],
    ...['::1', 'fd00::1', '::ffff:10.0.0.7', '2001:db8::1', '2600::1'],
  ])("with the further address %s is fetched only if the PDS's address rule allows", async (address) => {
    const isAllowed = isUnicastIpHostname(address.includes(':') ? `[${address}]` : address)
    const { stdout, network } = await resolvingTo([PUBLIC_ADDRESS, address])
    expect(network.includes(`fetch ${GOOD.client_id}`)).toBe(isAllowed)
    expect(stdout.includes(`leads to ${address}, which is no public address`)).toBe(!isAllowed)
  })
})
