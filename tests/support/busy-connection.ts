import { once } from 'node:events'
import { connect } from 'node:net'
import { onTestFinished } from 'vitest'

const HEAD = 'GET /health HTTP/1.1\r\nHost: localhost\r\n'

/** A proxy's keep-alive connection, caught in the middle of a request. Half a second later it goes on asking. */
export async function busyConnection(port: number) {
  const socket = connect(port, '127.0.0.1').on('error', () => {})
  onTestFinished(() => void socket.destroy())
  // The answer to the first request shows that the server has read the start of the second.
  socket.write(`${HEAD}\r\n${HEAD}`)
  await once(socket, 'data')
  let text = '\r\n'
  const timer = setInterval(() => {
    socket.write(text)
    text = `${HEAD}\r\n`
  }, 500)
  socket.resume().on('close', () => clearInterval(timer))
}
