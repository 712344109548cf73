export type { Auth } from './auth.js'
export { createAuth } from './create-auth.js'
export type { RequestLike, ResponseLike } from './http/headers.js'
export {
  type NodeRequest,
  type NodeResponse,
  toNodeHandler,
  writeResponse,
} from './http/node-handler.js'
export type { LoginInfo } from './logins/devices.js'
export type { GetSessionOptions } from './logins/session-options.js'
export type { PageMessages } from './page/messages.js'
export type { PageOptions } from './page/settings.js'
export type { SignInView } from './page/sign-in-page.js'
export type { SignInOptions } from './routes/sign-in-options.js'
export type { AuthEvent, OnSignIn, SignInDecision, SignInInfo } from './setup/app-hooks.js'
export type { AuthOptions, AuthStores } from './setup/options.js'
export type { AuthPaths } from './setup/paths.js'
