import { test } from 'vitest'
import { loopbackMetadata } from '../support/client-metadata.ts'
import { createProject, manifestOf } from './project.ts'
import type { Stage } from './stage.ts'
import { NODE_WRAPPER, travel } from './wrappers.ts'

// The version that most apps have. It is CommonJS, which is the harder case.
const app = manifestOf({ [NODE_WRAPPER]: '0.3.17' })
const journey = { wrapper: NODE_WRAPPER, clients: { public: { clientMetadata: loopbackMetadata() } } }

export function packageManagers(stage: Stage) {
  // npm by itself is what the wrappers' tests use.
  test.each(['pnpm 10', 'pnpm 12', 'Yarn 1', 'Yarn 4', 'Bun'] as const)('under %s', async (manager) => {
    await travel(stage, await createProject(stage, { manager, files: { 'package.json': app } }), journey)
  })

  test.each([
    ['npm', { 'package.json': { name: 'root', private: true, workspaces: ['apps/*'] } }],
    ['pnpm 12', { 'package.json': { name: 'root', private: true }, 'pnpm-workspace.yaml': 'packages: [apps/*]\n' }],
  ] as const)('in a workspace of %s', async (manager, rootFiles) => {
    const files = { ...rootFiles, 'apps/web/package.json': app }
    await travel(stage, await createProject(stage, { manager, files, member: 'apps/web' }), journey)
  })
}
