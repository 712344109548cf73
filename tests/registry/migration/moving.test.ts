// docs/guides/moving-over.md, followed as a user would. One file, so that all parts share the tarball and the PDS.
import { describe } from 'vitest'
import { atcuteClient } from './atcute-client.ts'
import { browserWrappers } from './browser-wrappers.ts'
import { olderWrappers } from './older-wrappers.ts'
import { packageManagers } from './package-managers.ts'
import { useStage } from './stage.ts'
import { testRunners } from './test-runners.ts'
import { types } from './types.ts'
import { expoWrapper, nodeWrappers } from './wrappers.ts'

const stage = useStage()
const timeout = 300_000

describe('an app moves over and rolls back', { timeout, concurrent: true }, () => {
  nodeWrappers(stage)
  expoWrapper(stage)
})
describe('a page moves over and rolls back', { timeout }, () => browserWrappers(stage))
describe('the line takes, and can be taken out', { timeout, concurrent: true }, () => packageManagers(stage))
describe('types', { timeout }, () => types(stage))
describe('an older wrapper is raised', { timeout }, () => olderWrappers(stage))
describe('@atcute/client', () => atcuteClient(stage))
describe('test runners', { timeout }, () => testRunners(stage))
