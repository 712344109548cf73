export type { BrowserAccount } from './accounts.js'
export { type BrowserAuth, createBrowserAuth, type SignInOptions } from './browser-auth.js'
export type { EndedSession } from './endings.js'
export type { BrowserAuthOptions } from './options.js'
