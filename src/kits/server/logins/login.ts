// The stored form of logins, which instances of every release read and write.

/** One signed-in browser. */
export interface Login {
  /** The hash of its cookie's secret. */
  id: string
  usedAt: number
  /** When its cookie was last sent. */
  sentAt: number
  /**
   * The sign-ins that its browser had open. Callbacks that overlap each make a login, and this
   * tells them as one.
   */
  signIns?: string[]
  /** Absent, like `userAgent`, if version 0.2 made the login. */
  createdAt?: number
  userAgent?: string
}

/** All of an account's logins are one record, so that each change is one conditional write. */
export interface AccountLogins {
  did: string
  /** The logins count only while the session store holds one of these grants. */
  grantIds: string[]
  logins: Login[]
  /** Set while a sign-in has written its login, and has yet to save its grant. */
  savingSince?: number
}

const MAX_SIGN_INS = 10

export function makeLogin(id: string, signIns: string[], userAgent: string | undefined): Login {
  const now = Date.now()
  const names = [...new Set(signIns)].slice(0, MAX_SIGN_INS)
  return { id, usedAt: now, sentAt: now, createdAt: now, signIns: names, userAgent }
}

export function findLogin(
  record: AccountLogins | undefined,
  id: string | undefined,
): Login | undefined {
  return record?.logins.find((login) => login.id === id)
}

export function isSameBrowser(one: Login, other: Login): boolean {
  return one.id === other.id || (one.signIns ?? []).some((name) => other.signIns?.includes(name))
}
