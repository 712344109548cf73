import { expect, test } from 'vitest'
import { CURRENT, OLD, startWorker } from './support/workerd.ts'

const DID = `did:plc:${'a'.repeat(24)}`

// Every fetch of the Worker ends here, and none connects.
function outboundService({ url }: { url: string }): Response {
  if (url === 'https://web.example.com/.well-known/atproto-did') return new Response(DID)
  const { host, searchParams } = new URL(url)
  if (host !== 'doh.example.com') return new Response(null, { status: 404 })
  const name = searchParams.get('name')
  const Answer = name === '_atproto.dns.example.com' ? [{ name, type: 16, TTL: 60, data: `"did=${DID}"` }] : []
  return Response.json({ Status: 0, Answer })
}

test.each([OLD, CURRENT])('the documented resolver finds both kinds of handle at $compatibilityDate', async (dates) => {
  const url = await startWorker('tests/runtimes/fixtures/doh-worker.js', { ...dates, outboundService })
  const resolve = async (handle: string) => (await fetch(`${url}/${handle}`)).json()
  expect(await resolve('dns.example.com')).toEqual({ plain: DID, documented: DID })
  expect(await resolve('web.example.com')).toEqual({ plain: null, documented: DID })
  expect(await resolve('none.example.com')).toEqual({ plain: null, documented: null })
})
