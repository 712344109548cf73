// `/server` of version 0.2.0. It has a process of its own, as two copies in one would share their locks and tokens.
import type { Auth } from 'atproto-oauth-core/server'
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'
import { useRelease } from '../support/release.ts'
import { startProcess } from '../support/test-process.ts'
import type { Driver } from './drivers.ts'

/** What the tests do with either version. */
export interface Version extends Pick<Auth, 'origin' | 'handle' | 'getSession'> {
  refresh(did: string): Promise<unknown>
  revoke(did: string): Promise<unknown>
  errors(): Promise<string[]>
}

interface Settings {
  driver: Driver
  url: string
  storeOptions: object
  options: { origin: string }
}

/** Gives the function that opens an app for the rest of the test. There is one at a time. */
export function useReleasedKit() {
  const release = useRelease('0.2.0')
  let child: Awaited<ReturnType<typeof startProcess>>
  beforeAll(async () => {
    child = await startProcess(new URL('./kit-deploy-process.ts', import.meta.url), [release.dir])
  })
  afterAll(() => child.close())

  return async function open(settings: Settings): Promise<Version> {
    const { call } = child
    expect(await call('open', settings), 'the members of the released Auth').not.toContain('listLogins')
    onTestFinished(() => call('close'))
    return {
      origin: settings.options.origin,
      async handle(request) {
        const sent = { method: request.method, headers: [...request.headers], body: (await request.text()) || null }
        const { body, ...init } = await call('handle', request.url, sent)
        return new Response(body || null, init)
      },
      async getSession(headers, response) {
        const { did, setCookies } = await call('getSession', headers, Boolean(response))
        for (const line of setCookies) (response as Headers).append('set-cookie', line)
        return did && { did }
      },
      refresh: (did) => call('refresh', did),
      revoke: (did) => call('revoke', did),
      errors: () => call('errors'),
    }
  }
}
