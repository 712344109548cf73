// Safari is reported to lose IndexedDB connections. Neither browser here does so on demand, so the loss is staged.
import { expect, test } from 'vitest'
import { inPage } from '../support/browsers.ts'
import { expireToken } from '../support/site.ts'

/** Runs in the page, before its scripts. A lost connection stays open, and aborts each transaction. */
function stageLosses() {
  const [used, lost] = [new Set(), new WeakSet()]
  const error = new DOMException('Connection to Indexed Database server lost.', 'UnknownError')
  const begin = IDBDatabase.prototype.transaction
  let afterCommit

  window.loseConnections = () => {
    for (const database of used) lost.add(database)
  }
  /** The next write commits, and is then reported as aborted. `meanwhile` runs in between. */
  window.loseNextCommit = (meanwhile = () => {}) => {
    afterCommit = meanwhile
  }
  IDBDatabase.prototype.transaction = function (...args) {
    used.add(this)
    const transaction = begin.apply(this, args)
    if (lost.has(this) || window.isStorageDown) {
      Object.defineProperty(transaction, 'error', { value: error })
      queueMicrotask(() => transaction.abort())
    } else if (afterCommit && transaction.mode === 'readwrite') {
      const meanwhile = afterCommit
      afterCommit = undefined
      transaction.addEventListener('complete', async (event) => {
        event.stopImmediatePropagation()
        await meanwhile()
        lost.add(this)
        Object.defineProperty(transaction, 'error', { value: error })
        transaction.dispatchEvent(new Event('abort'))
      })
    }
    return transaction
  }
}

export function lostConnectionTests({ pds, site, newPage }) {
  async function stagedPage() {
    const page = await newPage()
    await page.evaluateOnNewDocument(stageLosses)
    return page
  }

  test('a request, a refresh and a sign-out go on', async () => {
    const page = await stagedPage()
    const { did } = await site.signIn(page)
    expect(await page.evaluate('loseConnections(), outcomeOf(whoAmI())')).toBe(did)
    await expireToken(page)
    expect(await page.evaluate('loseConnections(), loseNextCommit(), outcomeOf(whoAmI())')).toBe(did)
    expect(await page.evaluate('outcomeOf(auth.session.getTokenInfo(true).then(whoAmI))')).toBe(did)

    const whileDown = await page.evaluate('isStorageDown = true, outcomeOf(whoAmI())')
    expect(whileDown).toMatchObject({ code: 'store_failed', remedy: 'retry' })
    expect(await page.evaluate('isStorageDown = false, outcomeOf(whoAmI())')).toBe(did)
    expect(await page.evaluate('changes')).toEqual([did])

    await page.evaluate('loseConnections(), loseNextCommit(), auth.signOut()')
    await inPage(page, 'endings.at(-1)').toBe('signed_out')
    expect(await pds.countGrants(did)).toBe(0)
  })

  test('a conditional write gives the right result, or none', async () => {
    const page = await stagedPage()
    await page.goto(site.url('/by-hand'))
    const outcomes = await page.evaluate(async () => {
      const [store, rival] = [indexedDbStore('doubt'), indexedDbStore('doubt')]
      async function attempt(stage, expected, next) {
        await store.set('k', { n: 1 })
        stage()
        const result = await store.compareAndSet('k', expected, next).catch(({ code }) => code)
        return [result, (await store.get('k'))?.n ?? 'none']
      }
      const overtake = () => loseNextCommit(() => rival.set('k', { n: 3 }))
      return {
        aborted: await attempt(loseConnections, { n: 1 }, { n: 2 }),
        abortedDeletion: await attempt(loseConnections, { n: 1 }, undefined),
        committed: await attempt(loseNextCommit, { n: 1 }, { n: 2 }),
        committedDeletion: await attempt(loseNextCommit, { n: 1 }, undefined),
        overtaken: await attempt(overtake, { n: 1 }, { n: 2 }),
        unexpected: await attempt(loseNextCommit, { n: 0 }, { n: 1 }),
      }
    })
    expect(outcomes).toEqual({
      aborted: [true, 2],
      abortedDeletion: [true, 'none'],
      committed: [true, 2],
      committedDeletion: ['store_failed', 'none'],
      overtaken: ['store_failed', 3],
      unexpected: [false, 1],
    })
  })
}
