// The programs that tests need and npm does not bring. Only .ci/run installs them.
import { existsSync, readdirSync } from 'node:fs'
import { delimiter, join } from 'node:path'

const POSTGRESQL = '/usr/lib/postgresql'

// Debian keeps the programs of PostgreSQL and PgBouncer off an ordinary user's PATH.
const PROGRAMS = {
  chromium: { debian: 'chromium', variable: 'CHROMIUM', names: ['chromium', 'chromium-browser', 'google-chrome'] },
  firefox: { debian: 'firefox-esr', variable: 'FIREFOX', names: ['firefox-esr', 'firefox'] },
  git: { debian: 'git' },
  initdb: { debian: 'postgresql', otherFolders: postgresqlFolders() },
  openssl: { debian: 'openssl' },
  pgbouncer: { debian: 'pgbouncer', otherFolders: ['/usr/sbin'] },
  postgres: { debian: 'postgresql', otherFolders: postgresqlFolders() },
  'redis-cli': { debian: 'redis-tools' },
  'redis-server': { debian: 'redis-server' },
  tar: { debian: 'tar' },
}

export const POSTGRES = ['initdb', 'postgres']
export const REDIS = ['redis-server', 'redis-cli']

function postgresqlFolders() {
  if (!existsSync(POSTGRESQL)) return []
  return readdirSync(POSTGRESQL).map((version) => join(POSTGRESQL, version, 'bin'))
}

function find(name) {
  const { variable, names = [name], otherFolders = [] } = PROGRAMS[name]
  const chosen = variable && process.env[variable]
  if (chosen) return existsSync(chosen) ? chosen : undefined

  const folders = [...otherFolders, ...(process.env.PATH ?? '').split(delimiter)]
  const ending = process.platform === 'win32' ? '.exe' : ''
  const paths = names.flatMap((file) => folders.map((folder) => join(folder, file + ending)))
  return paths.find(existsSync)
}

function adviceFor(name) {
  const { debian, variable } = PROGRAMS[name]
  const otherWay = variable ? `, or set ${variable} to its executable` : ''
  return `${name}: put it on PATH (Debian: apt-get install ${debian})${otherWay}`
}

export function programPath(name) {
  const path = find(name)
  if (!path) throw new Error(`Missing ${adviceFor(name)}`)
  return path
}

/** Ends this process if any of the programs is missing, and names them all. */
export function requirePrograms(names) {
  const missing = [...new Set(names)].filter((name) => !find(name))
  if (missing.length === 0) return
  console.error('These programs are missing:')
  for (const name of missing) console.error(`  ${adviceFor(name)}`)
  process.exit(1)
}
