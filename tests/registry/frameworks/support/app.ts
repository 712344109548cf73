import { createApp as createAppOn } from '../../../../demo/app.ts'
import { nodePath } from '../../../../scripts/node.mjs'

/** For a test that installs or builds an app. */
export const SLOW_MS = 500_000

export type App = Awaited<ReturnType<typeof createApp>>

/** An app that installs its dependencies at the suite's pinned versions. */
export function createApp(node = nodePath(22)) {
  return createAppOn(node, new URL('../package-lock.json', import.meta.url))
}
