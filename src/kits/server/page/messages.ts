/** Every text of the built-in pages. `{app}` is the app's name, and `{server}` the provider's. */
export const ENGLISH = {
  title: 'Sign in to {app}',
  intro: 'Use your Bluesky account, or any other account on the AT\u00a0Protocol.',
  continueWith: 'Continue with {server}',
  or: 'or',
  handleLabel: 'Handle',
  handlePlaceholder: 'alice.bsky.social',
  handleHint:
    'Your handle is the name after the @ on your profile. It can also be your own domain.',
  signOutOthers: 'Sign out my other devices',
  continue: 'Continue',
  newHere: 'New here?',
  createAccount: 'Create an account',
  noAccount: 'New here? Get an account at bsky.app or from another provider, and then come back.',
  note:
    'Next, you approve the sign-in with your account’s provider. ' +
    '{app} never sees your password.',
  signedIn: 'You are already signed in.',
  openApp: 'Go to {app}',
  back: 'Go back',
  confirm: 'You followed a link that signs you in. Continue only if you meant to.',

  signOutTitle: 'Sign out of {app}',
  signOut: 'Sign out',
  signOutEverywhere: 'Sign out everywhere',
  signOutFailedTitle: 'Not signed out yet',
  signOutFailed: 'Signing out did not finish, so you may still be signed in.',
  tryAgain: 'Try again',
  notSignedIn:
    'Nothing was done, as this browser is no longer signed in to that account. ' +
    'To sign your other devices out, sign in first.',
  signIn: 'Sign in',

  handleInvalid: 'Enter your full handle, such as alice.bsky.social.',
  handleIsEmail: 'That is an email address. Enter your handle instead, such as alice.bsky.social.',
  handleMismatch:
    'That handle is not confirmed by its account. Try the handle that your profile shows now.',
  accountNotFound: 'We could not find that account. Check the spelling of your handle.',
  lookUpFailed:
    'We could not look up that handle just now. Check the spelling, or try again in a moment.',
  accountMismatch:
    'You approved with a different account than the one you entered. Please try again.',
  cancelled: 'The sign-in was cancelled. You can try again.',
  refused: 'This account cannot sign in here.',
  expired: 'This sign-in has expired or was already used. Please start again.',
  otherBrowser:
    'This sign-in began in another browser, or cookies are blocked. Please start again here.',
  otherLoginsUnchecked:
    'We could not keep your other devices signed in. Try again in a moment, or sign them out.',
  signInFailed: 'The sign-in could not be completed. Please try again.',
  serverUnreachable: 'We could not reach your account’s server. Please try again in a moment.',
  serverUnusable:
    'That account’s server cannot be used to sign in here. ' +
    'Check your handle, or ask your provider.',
  unavailable: 'Signing in is unavailable just now. Please try again in a moment.',
  ourProblem:
    'Signing in is not working, because of a problem on our side. Please try again later.',
}

/** The texts of the built-in pages, by name. Each is plain text. */
export type PageMessages = typeof ENGLISH
