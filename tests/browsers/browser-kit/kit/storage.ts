import { expect, onTestFinished, test } from 'vitest'
import { launch } from '../support/browsers.ts'
import { started } from '../support/site.ts'

export function storageTests({ name, pds, site, newPage }) {
  async function openPage() {
    const page = await newPage()
    await page.goto(site.url('/by-hand'))
    return page
  }

  test('a session is stored in the documented format, with a key that cannot be exported', async () => {
    const page = await newPage()
    const { did, handle } = await site.signIn(page)
    const stored = await page.evaluate(async () => {
      const result = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)))
      async function entries(part) {
        const database = await result(
          indexedDB.open(`atproto-oauth-core ${part} ${auth.client.clientMetadata.client_id}`),
        )
        const records = database.transaction('records').objectStore('records')
        const [keys, values] = await Promise.all([result(records.getAllKeys()), result(records.getAll())])
        return Object.fromEntries(keys.map((key, index) => [key, values[index]]))
      }
      const { rest, keyPair } = (await entries('sessions'))[auth.session.did]
      const exported = await crypto.subtle.exportKey('jwk', keyPair.privateKey).catch((error) => error.name)
      const local = Object.keys(localStorage).map((key) => key.split(' ')[1])
      return { fields: Object.keys(rest), exported, accounts: await entries('accounts'), local: local.sort() }
    })
    expect(stored).toEqual({
      fields: ['authMethod', 'tokenSet'],
      exported: 'InvalidAccessError',
      accounts: {
        current: { rest: { did } },
        mark: { rest: { id: expect.any(String) } },
        [did]: { rest: { did, handle, checkedAt: expect.any(Number) } },
      },
      local: ['nonces', 'servers'],
    })
  })

  test.each([0, 10_000, 100_000])(
    'servers whose metadata has %i more characters leave localStorage room',
    async (length) => {
      const page = await openPage()
      const stored = await page.evaluate(async (length) => {
        window.fetch = async (url) => {
          const { origin, pathname } = new URL(url)
          if (!pathname.endsWith('authorization-server')) return new Response(null, { status: 404 })
          const names = ['authorization', 'token', 'pushed_authorization_request']
          const endpoints = Object.fromEntries(names.map((name) => [`${name}_endpoint`, origin]))
          return Response.json({ issuer: origin, ...endpoints, padding: 'x'.repeat(length) })
        }
        for (let index = 0; index < 500; index++)
          await auth.client.getServerMetadata(`https://host${index}.example.com`)
        return localStorage[Object.keys(localStorage).find((key) => key.includes(' servers '))]
      }, length)
      expect(stored.length).toBeLessThanOrEqual(65_536)
      const origins = Object.keys(JSON.parse(stored))
      expect(origins).toHaveLength({ 0: 50, 10000: 6, 100000: 0 }[length])
      if (origins.length > 0) expect(origins.at(-1)).toBe('https://host499.example.com')
    },
  )

  test('the conditional write lets one of many rivals through, and a wrapper does not inherit it', async () => {
    const page = await openPage()
    const seen = await page.evaluate(async () => {
      const [store, dpopKey] = [indexedDbStore('rivals'), await WebKey.generate(['ES256'], { extractable: false })]
      const created = [await store.compareAndSet('k', undefined, { dpopKey, n: 0 })]
      created.push(await store.compareAndSet('k', undefined, { dpopKey, n: -1 }))
      const read = await store.get('k')
      const rivals = [1, 2, 3, 4].map((n) => indexedDbStore('rivals').compareAndSet('k', read, { dpopKey, n }))
      const won = await Promise.all(rivals)
      const kept = await store.get('k')
      const deleted = [await store.compareAndSet('k', read, undefined), await store.compareAndSet('k', kept, undefined)]
      return {
        created,
        winners: won.filter(Boolean).length,
        keptWinner: won[kept.n - 1] && kept.dpopKey.kid === dpopKey.kid,
        deleted,
        revived: await store.compareAndSet('k', kept, kept),
        keys: await store.keys(),
        inherited: 'compareAndSet' in { ...store },
      }
    })
    const expected = { created: [true, false], winners: 1, keptWinner: true, deleted: [false, true], revived: false }
    expect(seen).toEqual({ ...expected, keys: [], inherited: false })
  })

  test('abandoned sign-ins are swept by init() and by a new sign-in, and nothing else is', async () => {
    const page = await openPage()
    const plant = () =>
      page.evaluate(async () => {
        const ago = (minutes) => Date.now() - minutes * 60_000
        await storeOf('states').set('recent', { verifier: 'v', createdAt: ago(55) })
        await storeOf('states').set('other', { createdAt: ago(65) })
        await storeOf('states').set('abandoned', { verifier: 'v', createdAt: ago(65) })
        return storeOf('states').keys()
      })
    const keys = () => page.evaluate('storeOf("states").keys()')
    expect(await plant()).toEqual(['abandoned', 'other', 'recent'])
    await page.evaluate('start()')
    await expect.poll(keys, { timeout: 30_000 }).toEqual(['other', 'recent'])

    await plant()
    await page.evaluate((url) => auth.client.authorize(url).then(String), pds.pdsUrl)
    expect(await keys()).toHaveLength(3)
    expect(await keys()).not.toContain('abandoned')
  })

  test('the store opens again after its database is deleted, and names what it cannot write or read', async () => {
    const page = await openPage()
    const seen = await page.evaluate(async () => {
      const result = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)))
      const store = indexedDbStore('cleared')
      await store.set('before', {})
      await result(indexedDB.deleteDatabase('cleared'))
      await store.set('after', {})
      const records = (await result(indexedDB.open('cleared')))
        .transaction('records', 'readwrite')
        .objectStore('records')
      await result(records.put({ rest: {}, keyPair: {} }, 'damaged'))
      const imported = await WebKey.fromJwk((await WebKey.generate()).privateJwk)
      const faults = [await outcomeOf(store.get('damaged')), await outcomeOf(store.set('k', { dpopKey: imported }))]
      return [await store.keys(), faults.map(({ code }) => code)]
    })
    expect(seen).toEqual([
      ['after', 'damaged'],
      ['record_unreadable', 'key_invalid'],
    ])
  })

  test('full storage is named, and the account is kept', async () => {
    const page = await newPage()
    // Firefox has its limit from the launch.
    if (name === 'Chromium') {
      const quota = { origin: site.url(''), quotaSize: 2 ** 21 }
      await (await page.createCDPSession()).send('Storage.overrideQuotaForOrigin', quota)
    }
    const { did, handle } = await site.signIn(page)
    const fault = await page.evaluate(async (handle) => {
      const noise = (size) => new Uint8Array(size).map(() => Math.random() * 256)
      const filler = indexedDbStore('filler')
      let key = 0
      for (const size of [2 ** 22, 2 ** 19, 2 ** 16]) {
        const bytes = noise(size)
        while ((await outcomeOf(filler.set(`${key++}`, { bytes }))) === 'nobody');
      }
      // A database keeps some room in hand, which a small record would fit in.
      return outcomeOf(auth.signIn(handle, { returnTo: `/?${noise(2 ** 18).join('')}` }))
    }, handle)
    expect(fault).toMatchObject({ code: 'store_failed', message: expect.stringContaining('storage is full') })
    await page.reload()
    await started(page).toEqual([did, did])
  })

  test('blocked storage is named', async () => {
    const { browser, close } = await launch(name, { blocksStorage: true })
    onTestFinished(close)
    const page = await browser.newPage()
    await page.goto(site.url())
    const blocked = { code: 'store_failed', message: expect.stringContaining('storage is blocked') }
    await started(page).toMatchObject([blocked, blocked])
    expect(await page.evaluate((url) => outcomeOf(auth.signIn(url)), pds.pdsUrl)).toMatchObject(blocked)
  }, 150_000)
}
