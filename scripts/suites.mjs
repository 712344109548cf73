// The integration tests, by their folder under tests/. A suite is the test files directly in its folder.
import { POSTGRES, REDIS } from './programs.mjs'

// `workers` is set where the files mostly wait, for a lease to run out or for an example's deadline.
export const SUITES = [
  { folder: 'pds', programs: ['openssl'], workers: 2, runsOnSource: true },
  { folder: 'pds/other-servers', programs: [] },
  { folder: 'databases', programs: [...REDIS, ...POSTGRES, 'pgbouncer', 'git', 'tar'], workers: 2 },
  { folder: 'browsers/browser-kit', programs: ['chromium', 'firefox', 'openssl', 'git', 'tar'], workers: 2 },
  { folder: 'browsers/server-kit', programs: ['chromium', 'openssl', ...REDIS, ...POSTGRES] },
  { folder: 'runtimes', programs: ['chromium'] },
  { folder: 'runtimes/react-native', programs: [] },
  { folder: 'registry/package', programs: ['git', 'tar'] },
  { folder: 'registry/frameworks', programs: ['chromium', 'git'], workers: 2 },
  { folder: 'registry/migration', programs: ['chromium'] },
]
