import type { AtprotoDid } from '@atproto/did'
import type { Discovery } from '../discovery/discovery.js'
import type { ServerMetadata } from '../discovery/server-metadata.js'
import {
  hasCode,
  OAuthCallbackError,
  OAuthError,
  type OAuthErrorCode,
  printable,
  type ServerReport,
} from '../errors.js'
import { grantId, type InternalStateData, isExpiredState, type Session } from '../host/stores.js'
import { describeReport } from '../http/answer.js'
import { exchangeCode, revoke } from '../issuer/endpoints.js'
import { asOAuthError } from '../util/guards/safe-cause.js'
import { ignore } from '../util/waiting.js'
import { type AroundSave, asSignInFailure, saveAround } from './around-save.js'
import type { SignInDependencies } from './dependencies.js'
import { takePending } from './pending-sign-ins.js'

/** The second argument of `client.callback()`. */
export type CallbackOptions = {
  /**
   * Needed only for a sign-in that the official client began, with another redirect URI than the
   * first. Ours remember theirs.
   */
  redirect_uri?: string
  /**
   * Runs once the account is verified, while the store still holds its previous session. `grantId`
   * is the new session's. Throw to refuse the account: the sign-in fails, and its grant is revoked.
   */
  beforeSave?: (sub: AtprotoDid, grantId: string) => unknown
  /** For this call, in place of the client's option of that name. */
  aroundSave?: AroundSave
}

export interface SignedIn {
  session: Session
  metadata: ServerMetadata
  appState: string | undefined
}

const AGAIN = 'Start the sign-in again.'
const FAILED = `The sign-in failed. ${AGAIN}`

const saveAtOnce: AroundSave = (_signIn, save) => save()

/** The second half of signing in. */
export async function callback(
  deps: SignInDependencies,
  params: URLSearchParams,
  options: CallbackOptions,
): Promise<SignedIn> {
  let pending: InternalStateData | undefined
  try {
    pending = await pendingOf(deps, params)
    return await redeem(deps, codeOf(params, pending), pending, options)
  } catch (error) {
    const cause = asOAuthError(error, 'callback_invalid', FAILED)
    throw new OAuthCallbackError(params, cause.message, pending?.appState, cause)
  }
}

async function pendingOf(
  deps: SignInDependencies,
  params: URLSearchParams,
): Promise<InternalStateData> {
  const repeated = ['state', 'iss', 'code', 'error'].find((name) => params.getAll(name).length > 1)
  if (repeated) throw startAgain('callback_invalid', `The callback repeats "${repeated}".`)
  const state = params.get('state')
  if (!state) {
    throw startAgain('callback_invalid', 'The callback has no "state". Check responseMode.')
  }
  const pending = await takePending(deps, state)
  if (pending) return pending
  throw startAgain('state_unknown', 'This sign-in is unknown, expired or already completed.')
}

async function redeem(
  deps: SignInDependencies,
  code: string,
  pending: InternalStateData,
  options: CallbackOptions,
): Promise<SignedIn> {
  const { discovery, clientAuth, clientMetadata } = deps
  const { iss, dpopKey, expectedSub } = pending
  const authMethod = clientAuth.resume(pending.authMethod)
  const redirect_uri =
    pending.redirectUri ?? options.redirect_uri ?? clientMetadata.redirect_uris[0]

  // When the account is known, its check runs alongside the exchange.
  const earlyCheck = expectedSub ? audienceOf(discovery, expectedSub, iss) : undefined
  earlyCheck?.catch(ignore)
  const metadata = await discovery.currentServer(iss, 'always')
  const grant = { code, code_verifier: pending.verifier, redirect_uri }
  const tokens = await exchangeCode(deps, { metadata, dpopKey, authMethod }, grant)
  const { sub } = tokens

  let session: Session
  try {
    if (expectedSub && sub !== expectedSub) {
      const mismatch = `signed in ${printable(sub)}, not ${printable(expectedSub)}`
      throw startAgain('account_mismatch', `${printable(iss)} ${mismatch}.`)
    }
    const aud = await (earlyCheck ?? audienceOf(discovery, sub, iss))
    const tokenSet = { iss, aud, client_id: clientMetadata.client_id, ...tokens }
    session = { dpopKey, authMethod, tokenSet }
    await runBeforeSave(options, session)
  } catch (error) {
    await revoke(deps, { dpopKey, authMethod, tokenSet: { iss, ...tokens } })
    throw error
  }
  const aroundSave = options.aroundSave ?? deps.aroundSave ?? saveAtOnce
  await saveAround(deps, session, pending.appState, aroundSave)
  return { session, metadata, appState: pending.appState }
}

async function runBeforeSave(options: CallbackOptions, session: Session): Promise<void> {
  try {
    await options.beforeSave?.(session.tokenSet.sub, grantId(session))
  } catch (cause) {
    throw asSignInFailure(cause)
  }
}

/** The URL of the account's PDS, if `iss` speaks for the account. */
async function audienceOf(discovery: Discovery, sub: string, iss: string): Promise<string> {
  const pds = await discovery.currentPds(sub, 'always').catch((error: unknown) => {
    if (!hasCode(error, 'did_not_found', 'server_not_found')) throw error
  })
  if (pds && (await discovery.speaksFor(iss, pds, 'always'))) return `${pds}/`
  throw startAgain('issuer_mismatch', `${printable(iss)} does not speak for ${printable(sub)}.`)
}

function codeOf(params: URLSearchParams, pending: InternalStateData): string {
  if (isExpiredState(pending)) {
    throw startAgain('state_expired', 'This sign-in began over an hour ago.')
  }
  const issuer = printable(pending.iss)
  // RFC 9207 §2.4: checked before `error`, which could be another server's too.
  if (params.get('iss') !== pending.iss) {
    throw startAgain('issuer_mismatch', `The callback's "iss" is missing, or is not ${issuer}.`)
  }
  const error = params.get('error')
  if (error !== null) {
    const description = params.get('error_description')
    const errorDescription = description ? printable(description) : undefined
    const report = { error: printable(error), errorDescription }
    const problem = `${issuer} answered ${describeReport(report)}.`
    throw startAgain('authorization_denied', problem, report)
  }
  const code = params.get('code')
  if (!code) throw startAgain('callback_invalid', `The callback from ${issuer} has no "code".`)
  return code
}

function startAgain(code: OAuthErrorCode, problem: string, report?: ServerReport): OAuthError {
  return new OAuthError(code, `${problem} ${AGAIN}`, report)
}
