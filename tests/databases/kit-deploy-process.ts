// Child process of kit-deploy-release.ts: apps on the released `/server` and the released stores.
import { takeCommands } from '../support/test-process.ts'

process.env.RELEASE_DIR = process.argv[2]
await import('./release-hooks.ts')
const { createAuth } = await import('atproto-oauth-core/server')
const { drivers } = await import('./drivers.ts')

let auth: ReturnType<typeof createAuth>
let errors: string[]
let connection: Awaited<ReturnType<typeof drivers.pg>>

const commands = {
  async open({ driver, url, storeOptions, options }: any) {
    connection = await drivers[driver](url)
    errors = []
    const stores = await connection.stores(storeOptions)
    auth = createAuth({ ...options, stores, onError: (error) => void errors.push(String(error)) })
    return Object.keys(auth)
  },
  async close() {
    await (await auth.client).idle()
    await connection.close()
  },
  async handle(url: string, init: RequestInit) {
    const response = await auth.handle(new Request(url, init))
    return { status: response.status, headers: [...response.headers], body: await response.text() }
  },
  async getSession(headers: Record<string, string>, canSetCookie: boolean) {
    const response = canSetCookie ? new Headers() : undefined
    const session = await auth.getSession(headers, response)
    return { did: session?.did, setCookies: response?.getSetCookie() ?? [] }
  },
  refresh: async (did: string) => void (await (await auth.client).restore(did, true)),
  revoke: async (did: string) => (await auth.client).revoke(did),
  errors: () => errors,
}
await takeCommands(commands, {})
