// Each case runs the built package in a process of its own, whose heap is capped.
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { createGzip } from 'node:zlib'
import { expect, onTestFinished, test } from 'vitest'
import { useReferencePds } from '../../support/reference-pds.ts'

const MB = 1_000_000
const pds = useReferencePds({ blobUploadLimit: 200 * MB })

async function runCapped(script: string, input: object) {
  const path = fileURLToPath(new URL(`memory/${script}.ts`, import.meta.url))
  const args = ['--max-old-space-size=64', '--expose-gc', path, JSON.stringify(input)]
  return JSON.parse((await promisify(execFile)(process.execPath, args)).stdout)
}

test('a stream of 100 MB reaches the PDS with flat memory', async () => {
  const input = { options: pds.clientOptions, user: await pds.createAccount(), megabytes: 100 }
  const { size, held } = await runCapped('upload', input)
  expect([size, held.length]).toEqual([100 * MB, 10])
  expect(Math.max(...held) - held[0]).toBeLessThan(10 * MB)
})

test.each(['identity', 'gzip'])('an endless answer (%s) is dropped at the cap', async (encoding) => {
  const dropped = Promise.withResolvers<void>()
  // Far past the heap cap, which is endless enough.
  function* spaces() {
    for (let sent = 0; sent < 1000; sent++) yield Buffer.alloc(MB, ' ')
  }
  const server = createServer((_request, response) => {
    response.writeHead(200, { 'content-type': 'application/json', 'content-encoding': encoding })
    const streams = encoding === 'gzip' ? [spaces(), createGzip(), response] : [spaces(), response]
    pipeline(streams).then(() => dropped.reject(new Error('All of it was read')), dropped.resolve)
  }).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close())
  await once(server, 'listening')
  const url = `http://127.0.0.1:${server.address().port}`
  expect(await runCapped('sign-in', { url })).toEqual({ code: 'response_too_large' })
  await dropped.promise
})
