import { delimiter, dirname } from 'node:path'
import { expect, test } from 'vitest'
import { nodePath } from '../../../scripts/node.mjs'
import { loopbackMetadata } from '../../support/client-metadata.ts'
import { unfreezeFlagOf, yarnOnNode20 } from './manual.ts'
import { createProject, type Manager, manifestOf, type Project } from './project.ts'
import type { Stage } from './stage.ts'
import { NODE_WRAPPER, travel } from './wrappers.ts'

// The version that most apps have. It is CommonJS, which is the harder case.
const app = manifestOf({ [NODE_WRAPPER]: '0.3.17' })
const journey = { wrapper: NODE_WRAPPER, clients: { public: { clientMetadata: loopbackMetadata() } } }

// pnpm 9 is tested in a workspace.
const MANAGERS: Manager[] = ['pnpm 8', 'pnpm 10', 'pnpm 12', 'Yarn 1', 'Yarn 4', 'Bun']

export function packageManagers(stage: Stage) {
  // npm by itself is what the wrappers' tests use.
  test.each(MANAGERS)('under %s', async (manager) => {
    const project = await createProject(stage, { manager, files: { 'package.json': app } })
    await travel(stage, project, journey)
    await moveOverInCi(project, manager)
  })

  test.each([
    ['npm', { 'package.json': { name: 'root', private: true, workspaces: ['apps/*'] } }],
    ['pnpm 9', { 'package.json': { name: 'root', private: true }, 'pnpm-workspace.yaml': 'packages: [apps/*]\n' }],
    ['pnpm 12', { 'package.json': { name: 'root', private: true }, 'pnpm-workspace.yaml': 'packages: [apps/*]\n' }],
  ] as const)('in a workspace of %s', async (manager, rootFiles) => {
    const files = { ...rootFiles, 'apps/web/package.json': app }
    const project = await createProject(stage, { manager, files, member: 'apps/web' })
    await travel(stage, project, journey)
    await moveOverInCi(project, manager)
  })

  test('Yarn 1 on Node 20', async () => {
    const project = await projectOnNode20(stage, 'Yarn 1')
    await expect(project.moveOver(NODE_WRAPPER)).rejects.toThrow('The engine "node" is incompatible')
    await project.reinstall(NODE_WRAPPER, [...project.install, yarnOnNode20().flag])
  })

  test('Yarn 4 on Node 20', async () => {
    const project = await projectOnNode20(stage, 'Yarn 4')
    await expect(project.moveOver(NODE_WRAPPER)).rejects.toThrow('ERR_MODULE_NOT_FOUND')
    const { file, setting } = yarnOnNode20()
    await project.write(file, setting)
    await project.reinstall(NODE_WRAPPER, project.install)
  })
}

async function projectOnNode20(stage: Stage, manager: Manager): Promise<Project> {
  const project = await createProject(stage, { manager, files: { 'package.json': app } })
  project.env.PATH = dirname(nodePath(20)) + delimiter + project.env.PATH
  return project
}

/** Begins with the official core's lock file, which a rollback has restored. */
async function moveOverInCi(project: Project, manager: Manager) {
  project.env.CI = 'true'
  const { frozen, refusal, first } = installsInCi(manager, project.install)
  if (refusal) await expect(project.moveOver(NODE_WRAPPER, frozen)).rejects.toThrow(refusal)
  else await project.moveOver(NODE_WRAPPER, frozen) // Yarn 1 installs, and leaves the lock file as it is
  await project.reinstall(NODE_WRAPPER, first)
  await project.installInClone(NODE_WRAPPER, frozen)
}

/** The install that a pipeline runs, how it refuses an old lock file, and the install that writes a new one. */
function installsInCi(manager: Manager, install: string[]): { frozen: string[]; refusal?: string; first: string[] } {
  switch (manager) {
    case 'npm':
      return { frozen: install.with(1, 'ci'), refusal: 'are in sync', first: install }
    case 'Bun':
      return { frozen: [...install, '--frozen-lockfile'], refusal: 'lockfile is frozen', first: install }
    case 'Yarn 1':
      return { frozen: [...install, '--frozen-lockfile'], first: install }
    case 'Yarn 4':
      return { frozen: install, refusal: 'YN0028', first: [...install, unfreezeFlagOf('yarn')] }
    default:
      return {
        frozen: install,
        refusal: 'ERR_PNPM_LOCKFILE_CONFIG_MISMATCH',
        first: [...install, unfreezeFlagOf('pnpm')],
      }
  }
}
