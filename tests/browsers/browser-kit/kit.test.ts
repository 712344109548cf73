// createBrowserAuth() and indexedDbStore() in each browser, against the reference PDS.
import { describe } from 'vitest'
import { useReferencePds } from '../../support/reference-pds.ts'
import { accountTests } from './kit/accounts.ts'
import { endingTests } from './kit/endings.ts'
import { handleTests } from './kit/handles.ts'
import { lostConnectionTests } from './kit/lost-connections.ts'
import { redirectTests } from './kit/redirects.ts'
import { requestTests } from './kit/requests.ts'
import { signInTests } from './kit/sign-in.ts'
import { storageTests } from './kit/storage.ts'
import { BROWSERS, useBrowser } from './support/browsers.ts'
import { useSite } from './support/site.ts'

const pds = useReferencePds()
const site = useSite(pds)

describe.each(BROWSERS)('%s', (name) => {
  const stage = { name, pds, site, ...useBrowser(name) }
  describe('signing in', () => signInTests(stage))
  describe('redirects', () => redirectTests(stage))
  describe('accounts', () => accountTests(stage))
  describe('endings', () => endingTests(stage))
  describe('handles', () => handleTests(stage))
  describe('requests', () => requestTests(stage))
  describe('storage', () => storageTests(stage))
  describe('lost connections', () => lostConnectionTests(stage))
})
