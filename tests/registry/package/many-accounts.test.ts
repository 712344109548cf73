import { expect, test } from 'vitest'
import { fail, TextRecords } from '../../support/app.ts'
import { didDocument, fakeNetwork, newDid, PLC } from '../../support/fake/network.ts'

// The client keeps 10,000 slots that are saved.
const ACCOUNTS = 10_100

test('over 10,000 accounts that refresh during an outage of writes are all saved', async () => {
  const network = fakeNetwork()
  const sessions = new TextRecords()
  const timeouts = { discovery: 600_000, token: 600_000, store: 600_000, lock: 600_000 }
  const { client, did: first } = await network.signedIn({ sessions, timeouts })
  // Copies of one real sign-in, as 10,000 would take minutes.
  const [record, [grant]] = [sessions.record(first), network.server.grants]
  const dids = Array.from({ length: ACCOUNTS }, newDid)
  for (const did of dids) {
    const tokenSet = { ...record.tokenSet, sub: did, refresh_token: `first of ${did}` }
    sessions.texts.set(did, JSON.stringify({ ...record, tokenSet }))
    network.documents.set(`${PLC}/${did}`, didDocument(did))
    network.server.grants.push({ ...grant, did, refreshToken: tokenSet.refresh_token, spent: new Set() })
  }

  sessions.before.set = fail
  await Promise.all(dids.map((did) => client.restore(did, true)))
  sessions.before = {}
  await client.idle()

  const unsaved = network.server.grants.filter(
    ({ did, refreshToken }) => sessions.record(did).tokenSet.refresh_token !== refreshToken,
  )
  expect([unsaved.length, network.server.grants.filter(({ spent }) => spent.size === 1).length]).toEqual([0, ACCOUNTS])
}, 600_000)
