// The only reasons for which the referee lets a guarantee break, each with its words in docs/reference/guarantees.md.
export const EXCUSES = {
  responseLost: 'is lost in transit',
  responseOverAMinuteLate: 'over a minute late',
  exitWithUnsavedTokens: 'while it holds tokens that the store would not take',
  rivalWhileOverdue: 'is overdue',
  rivalAfterLostSave: 'after the store has lost a save and before it is written back',
  outageWithoutLease: 'under a lock of your own without a',
  frozenPastLease: "freezes for longer than the lock's lease",
  slowWrite: 'a slow write can overwrite a newer session or a sign-out',
  signOutWithoutLock: 'a refresh that is being saved just then can put the session back',
  slowFirstSignIn: 'the slow sign-in of an account that has no stored session can land after a sign-out',
  repeatedSignIn: 'the second try puts the session back',
  lostSignInOrOut: 'loses an acknowledged sign-in or sign-out',
}

export type Excuse = keyof typeof EXCUSES

/** Lines that excuse nothing here, as the model's processes always share a lock. */
export const NOT_MODELLED = ['Two processes without a shared lock']
