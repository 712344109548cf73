// Uploads a stream, and prints the memory that was still held after each tenth of it.

import { approve } from '../../../../demo/approve.ts'
import { createApp } from '../../../support/app.ts'

const { options, user, megabytes } = JSON.parse(process.argv[2])
const { client } = createApp(options)
const { session } = await client.callback(await approve(await client.authorize(user.handle), user))

const held: number[] = []
async function* chunks() {
  for (let sent = 1; sent <= megabytes; sent++) {
    yield new Uint8Array(1_000_000).fill(sent)
    if (sent % (megabytes / 10)) continue
    // Buffers are freed one collection after they are found dead.
    gc()
    gc()
    const { heapUsed, external } = process.memoryUsage()
    held.push(heapUsed + external)
  }
}

const response = await session.fetchHandler('/xrpc/com.atproto.repo.uploadBlob', {
  method: 'POST',
  headers: { 'content-type': 'application/x-test' },
  body: ReadableStream.from(chunks()),
})
console.log(JSON.stringify({ size: (await response.json()).blob.size, held }))
