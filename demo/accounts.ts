import { randomBytes } from 'node:crypto'

export interface Account {
  did: string
  handle: string
  password: string
}

export async function callServer(pdsUrl: string, method: string, body: object, headers = {}): Promise<Response> {
  const response = await fetch(`${pdsUrl}/xrpc/com.atproto.server.${method}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify(body),
  })
  if (!response.ok) throw new Error(`${method}: ${response.status} ${await response.text()}`)
  return response
}

export async function createAccount(pdsUrl: string, name = `u${randomBytes(5).toString('hex')}`): Promise<Account> {
  const handle = `${name}.test`
  const password = randomBytes(12).toString('hex')
  const response = await callServer(pdsUrl, 'createAccount', { handle, password, email: `${name}@mail.internal` })
  return { did: (await response.json()).did, handle, password }
}
