// `npm run worker` publishes the posts that are due, whether or not their authors are signed in.
import { setTimeout as sleep } from 'node:timers/promises'
import { auth } from './auth.ts'
import { saveOutcome, takeDuePosts } from './posts.ts'
import { publish } from './publish.ts'

const client = await auth.client
const stop = new AbortController()
process.on('SIGTERM', () => stop.abort())
process.on('SIGINT', () => stop.abort())
console.log('Watching for posts that are due')

while (!stop.signal.aborted) {
  await Promise.all(takeDuePosts().map(async (post) => saveOutcome(post, await publish(post))))
  await sleep(500)
}
// To exit between a refresh and its save would lose that account's session.
await client.idle()
process.exit()
