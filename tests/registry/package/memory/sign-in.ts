// Begins a sign-in at a server, and prints the code of the error. It exits only if the connection was dropped.
import { createApp, failureOf } from '../../../support/app.ts'

const { url } = JSON.parse(process.argv[2])
const { code } = await failureOf(createApp({ allowHttp: true }).client.authorize(url))
console.log(JSON.stringify({ code }))
