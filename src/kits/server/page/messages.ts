/** Every text of the built-in pages. `{app}` is the app's name, and `{server}` the provider's. */
export const ENGLISH = {
  /** The heading of the sign-in page. */
  title: 'Sign in to {app}',
  /** The sign-in page's first line, above its forms. */
  intro: 'Use your Bluesky account, or any other account on the AT\u00a0Protocol.',
  /** The provider's button, with `page.server`. */
  continueWith: 'Continue with {server}',
  /** Between the provider's button and the field for a handle. */
  or: 'or',
  /** Above the field for a handle. */
  handleLabel: 'Handle',
  /** In the field for a handle, while it is empty. */
  handlePlaceholder: 'alice.bsky.social',
  /** Below the field for a handle. */
  handleHint:
    'Your handle is the name after the @ on your profile. It can also be your own domain.',
  /** The checkbox that comes with the error `otherLoginsUnchecked`. */
  signOutOthers: 'Sign out my other devices',
  /** The button below the field for a handle, and the one below `confirm`. */
  continue: 'Continue',
  /** Before `createAccount`, with `page.server`. */
  newHere: 'New here?',
  /** The link to the provider's page for a new account, with `page.server`. */
  createAccount: 'Create an account',
  /** In place of `newHere` and `createAccount`, without `page.server`. */
  noAccount: 'New here? Get an account at bsky.app or from another provider, and then come back.',
  /** The small print at the foot of the sign-in page. */
  note:
    'Next, you approve the sign-in with your account’s provider. ' +
    '{app} never sees your password.',
  /** A notice on the sign-in page, for a browser that is signed in. */
  signedIn: 'You are already signed in.',
  /** The link to the app's first page, after `signedIn` and on the sign-out page. */
  openApp: 'Go to {app}',
  /** The button below an error, in place of the forms, if no form can repeat the sign-in. */
  back: 'Go back',
  /** Shown when a link from elsewhere leads to a route that calls `auth.signIn()`. */
  confirm: 'You followed a link that signs you in. Continue only if you meant to.',

  /** The heading of the sign-out page. */
  signOutTitle: 'Sign out of {app}',
  /** The sign-out page's button for this browser. */
  signOut: 'Sign out',
  /** The sign-out page's button for all of the account's browsers. */
  signOutEverywhere: 'Sign out everywhere',
  /** The heading above `signOutFailed` or `notSignedIn`. */
  signOutFailedTitle: 'Not signed out yet',
  /** Error: a sign-out did not finish, as in an outage. */
  signOutFailed: 'Signing out did not finish, so you may still be signed in.',
  /** The button below `signOutFailed`. */
  tryAgain: 'Try again',
  /** Error: a sign-out was for an account that this browser is not signed in to. */
  notSignedIn:
    'Nothing was done, as this browser is no longer signed in to that account. ' +
    'To sign your other devices out, sign in first.',
  /** The button below `notSignedIn`. */
  signIn: 'Sign in',

  /** Error `input_invalid`: what was typed is no handle, DID or server. */
  handleInvalid: 'Enter your full handle, such as alice.bsky.social.',
  /** Error `input_is_email`: an email address was typed. */
  handleIsEmail: 'That is an email address. Enter your handle instead, such as alice.bsky.social.',
  /** Error `handle_mismatch`: the handle points to an account that does not claim it. */
  handleMismatch:
    'That handle is not confirmed by its account. Try the handle that your profile shows now.',
  /** Any other error with the remedy `fix_input`, such as `handle_not_found`. */
  accountNotFound: 'We could not find that account. Check the spelling of your handle.',
  /** Error `resolver_failed`: it is not known whether the handle exists. */
  lookUpFailed:
    'We could not look up that handle just now. Check the spelling, or try again in a moment.',
  /** Error `account_mismatch`: the person approved as somebody else. */
  accountMismatch:
    'You approved with a different account than the one you entered. Please try again.',
  /** Error `cancelled`: the person declined at their server. */
  cancelled: 'The sign-in was cancelled. You can try again.',
  /** Error `refused`: `onSignIn` refused the account, and gave no words of its own. */
  refused: 'This account cannot sign in here.',
  /** Errors `state_unknown` and `state_expired`: the sign-in is no longer pending. */
  expired: 'This sign-in has expired or was already used. Please start again.',
  /** Error `other_browser`: the callback came without its sign-in's cookie. */
  otherBrowser:
    'This sign-in began in another browser, or cookies are blocked. Please start again here.',
  /** Error `other_logins_unchecked`: the grant of the other browsers could not be checked. */
  otherLoginsUnchecked:
    'We could not keep your other devices signed in. Try again in a moment, or sign them out.',
  /** Any other error with the remedy `sign_in`. */
  signInFailed: 'The sign-in could not be completed. Please try again.',
  /** Any other error with the remedy `retry`, such as `network_failed` or `timeout`. */
  serverUnreachable: 'We could not reach your account’s server. Please try again in a moment.',
  /** Any error with the remedy `fix_server`, such as `address_refused`. */
  serverUnusable:
    'That account’s server cannot be used to sign in here. ' +
    'Check your handle, or ask your provider.',
  /** Errors `store_failed` and `lock_failed`: the app's own database is away. */
  unavailable: 'Signing in is unavailable just now. Please try again in a moment.',
  /** Error `internal`, and any with the remedy `fix_config`, as when `onSignIn` throws. */
  ourProblem:
    'Signing in is not working, because of a problem on our side. Please try again later.',
}

/**
 * The texts of the built-in pages, by name. Each is plain text, in which `{app}` is the app's name
 * and `{server}` the host of `page.server`. Those for errors also go into JSON responses, and to
 * your own `signInPage`.
 */
export type PageMessages = typeof ENGLISH
