// Next.js loads one copy of the package for pages and another for route handlers, and Node 22 has no Web Locks.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { approve } from '../../../demo/approve.ts'
import { loopbackMetadata } from '../../support/client-metadata.ts'
import { freePort } from '../../support/ports.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { createApp, SLOW_MS } from './support/app.ts'

const pds = useReferencePds()
const TRIES = 21
const LIFETIME_MS = 1000

async function startNext(): Promise<string> {
  const app = await createApp()
  onTestFinished(app.remove)
  await app.copy('tests/registry/frameworks/fixtures/two-copies')
  // To see this test fail, name a tarball of version 0.1.0 (commit eabe6c1).
  await app.install(process.env.PACKAGE_UNDER_TEST)
  await app.run('next build')
  const port = await freePort()
  const CLIENT_OPTIONS = JSON.stringify({ ...pds.clientOptions, clientMetadata: loopbackMetadata() })
  const server = await app.start(`next start -H 127.0.0.1 -p ${port}`, /Ready/, { CLIENT_OPTIONS, DATA: app.home })
  onTestFinished(() => server.stop('SIGKILL'))
  return `http://127.0.0.1:${port}`
}

test(
  'a page and a route handler that meet an expired token together make one refresh',
  async () => {
    const url = await startNext()
    const ask = async (command: string, argument?: string) =>
      (await fetch(`${url}/route`, { method: 'POST', body: JSON.stringify({ command, argument }) })).json()
    const shownAt = async (path: string) => (await (await fetch(url + path)).text()).match(/<output>(.*?)</)?.[1]

    const users = await Promise.all(Array.from({ length: TRIES }, () => pds.createAccount()))
    await pds.setAccessTokenLifetime(LIFETIME_MS)
    for (const user of users) await ask('callback', String(await approve(await ask('authorize', user.handle), user)))
    await pds.setAccessTokenLifetime(3_600_000)
    await sleep(LIFETIME_MS)

    const outcome = { failedRequests: 0, signedOut: 0 }
    for (const { did, handle } of users) {
      const answers = await Promise.all(['/', '/route'].map((path) => shownAt(`${path}?did=${did}&together=1`)))
      outcome.failedRequests += answers.filter((answer) => answer !== handle).length
      const isSignedIn = (await shownAt(`/?did=${did}`)) === handle && (await pds.countGrants(did)) === 1
      if (!isSignedIn) outcome.signedOut++
    }

    expect(await ask('host')).toEqual({ node: expect.stringMatching(/^22\./), copies: 2, webLocks: false })
    expect({ ...outcome, refreshes: await ask('refreshes') }).toEqual({
      failedRequests: 0,
      signedOut: 0,
      refreshes: TRIES,
    })
  },
  SLOW_MS,
)
