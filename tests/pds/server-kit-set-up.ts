// Two instances of createAuth() on the reference PDS, with stores and a lock that a test can hold up or break.
import { requestLocalLock } from 'atproto-oauth-core'
import { createAuth } from 'atproto-oauth-core/server'
import { expect } from 'vitest'
import { visit } from '../support/visitor.ts'

/** A conditional store whose calls first run `before`, which may throw or wait. */
export function watchedStore() {
  const values = new Map()
  const before: { get?: (key: string) => unknown; write?: (key: string, next: any) => unknown } = {}
  const put = (key, next) => void (next === undefined ? values.delete(key) : values.set(key, next))
  return {
    values,
    before,
    set: put,
    del: (key) => put(key, undefined),
    async get(key) {
      await before.get?.(key)
      return values.get(key)
    },
    async compareAndSet(key, expected, next) {
      await before.write?.(key, next)
      if (values.get(key) !== expected) return false
      put(key, next)
      return true
    },
  }
}

let ports = 3000
export async function setUpKit(pds, options = {}) {
  const [stateStore, sessionStore, loginStore] = [watchedStore(), watchedStore(), watchedStore()]
  const hooks: { refresh?: () => unknown; lock?: (name: string) => unknown } = {}
  const errors: any[] = []
  const settings = {
    origin: `http://127.0.0.1:${++ports}`,
    ...pds.clientOptions,
    stores: {
      ...{ stateStore, sessionStore, loginStore },
      async requestLock(name, work) {
        await hooks.lock?.(name)
        return requestLocalLock(name, work)
      },
    },
    onError: (error) => errors.push(error),
    async fetch(url, init) {
      if (String(init.body).includes('grant_type=refresh_token')) await hooks.refresh?.()
      return fetch(url, init)
    },
    ...options,
  }
  const [auth, other, user] = [createAuth(settings), createAuth(settings), await pds.createAccount()]
  async function browser() {
    const visitor = visit(auth)
    expect((await visitor.signIn(user)).status).toBe(303)
    return visitor
  }
  return { auth, other, user, did: user.did, browser, settings, stateStore, sessionStore, loginStore, hooks, errors }
}

/** A hook that holds its first caller until `open()`. */
export function gate() {
  const [reached, opened] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()]
  let isFirst = true
  function hold() {
    if (!isFirst) return
    isFirst = false
    reached.resolve()
    return opened.promise
  }
  return { hold, reached: reached.promise, open: opened.resolve }
}

export const didsOf = (...visitors) => Promise.all(visitors.map((visitor) => visitor.did()))
