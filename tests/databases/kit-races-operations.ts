// What can be done to an account, and what each does to it when it runs alone.
import type { Auth } from 'atproto-oauth-core/server'
import { visit } from '../support/visitor.ts'

export interface Person {
  did: string
  handle: string
  /** Approves at the server, and gives the path that it sends the browser back to. */
  approve(url: string): Promise<string>
  countGrants(): number | Promise<number>
}

export type Cookies = Map<string, string>

export interface Account {
  hasGrant: boolean
  signedIn: string[]
}

export interface Role {
  operation: Operation
  /** The browser that signs out, or in again. */
  actor: string
  /** The name for the cookie that the operation gives, if it does. */
  fresh: string
}

export interface Operation {
  /** How many browsers must be signed in beforehand, if it matters. */
  browsers?: number
  /** Whether it runs in a browser that is signed in. */
  needsCookie?: boolean
  givesCookie?: boolean
  /** Version 0.2.0 does not have it. */
  isNew?: boolean
  /** Takes the steps that touch no account, and gives the rest. That resolves to a status or an error's code. */
  prepare(auth: Auth, person: Person, cookies: Cookies): Promise<() => Promise<unknown>>
  alone(account: Account, role: Role): Account & { result: unknown }
}

const SIGNED_OUT: Account = { hasGrant: false, signedIn: [] }

async function prepareSignIn(auth: Auth, person: Person, cookies: Cookies) {
  const browser = visit(auth, cookies)
  const { location } = await browser.post('/oauth/sign-in', { handle: person.handle })
  const callback = await person.approve(location)
  return async () => (await browser.get(callback)).status
}

const prepareSignOut = (form: object) => async (auth: Auth, _person: Person, cookies: Cookies) => async () =>
  (await visit(auth, cookies).signOut(form)).status

const without = (names: string[], name: string) => names.filter((other) => other !== name)

const signIn: Operation = {
  givesCookie: true,
  prepare: prepareSignIn,
  alone: ({ signedIn }, { fresh }) => ({ hasGrant: true, signedIn: [...signedIn, fresh], result: 303 }),
}

export const OPERATIONS = {
  'a sign-in': signIn,
  'the first sign-in': { ...signIn, browsers: 0 },
  'the only browser signing in again': {
    browsers: 1,
    needsCookie: true,
    givesCookie: true,
    prepare: prepareSignIn,
    alone: ({ signedIn }, { actor, fresh }) => ({
      hasGrant: true,
      signedIn: [...without(signedIn, actor), fresh],
      result: 303,
    }),
  },
  'the last sign-out': {
    browsers: 1,
    needsCookie: true,
    prepare: prepareSignOut({}),
    alone(account, { actor }) {
      const isLast = account.signedIn.join() === actor
      return { ...(isLast ? SIGNED_OUT : { ...account, signedIn: without(account.signedIn, actor) }), result: 303 }
    },
  },
  everywhere: {
    needsCookie: true,
    prepare: prepareSignOut({ everywhere: 'on' }),
    alone: (account, { actor }) =>
      account.signedIn.includes(actor) ? { ...SIGNED_OUT, result: 303 } : { ...account, result: 409 },
  },
  'revoke()': {
    prepare:
      async (auth, { did }) =>
      async () =>
        (await auth.client).revoke(did).then(() => 'done'),
    alone: () => ({ ...SIGNED_OUT, result: 'done' }),
  },
  'createLogin()': {
    isNew: true,
    givesCookie: true,
    prepare:
      async (auth, { did }, cookies) =>
      async () => {
        const [name, value] = (await auth.createLogin(did)).split(/[=;]/)
        cookies.set(name, value)
        return 'done'
      },
    alone: (account, { fresh }) =>
      account.hasGrant
        ? { ...account, signedIn: [...account.signedIn, fresh], result: 'done' }
        : { ...account, result: 'session_not_found' },
  },
  'login: false': {
    isNew: true,
    async prepare(auth, person, cookies) {
      const browser = visit(auth, cookies)
      const { location } = await browser.beginFromApp({ handle: person.handle, login: false })
      const callback = await person.approve(location)
      return async () => (await browser.get(callback)).status
    },
    alone: (account) => ({ ...account, hasGrant: true, result: 303 }),
  },
} satisfies Record<string, Operation>

export type OperationName = keyof typeof OPERATIONS
