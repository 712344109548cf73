// The one statement of the source's layers. src/README.md draws it.
import { posix } from 'node:path'
import { expect, test } from 'vitest'
import { ENTRIES } from '../../scripts/entries.ts'
import { filesUnder, readText } from './files.ts'

/** Imports point down this list. */
const LAYERS = [
  'cli',
  'index.ts',
  'web.ts',
  'ecosystem.ts',
  'kits',
  'client',
  'authorization',
  'session',
  'issuer',
  'discovery',
  'dpop',
  'http',
  'stores',
  'webcrypto',
  'host',
  'util',
  'errors.ts',
]

/** The core takes its cryptography and storage from the host, so only entries and kits use these. */
const BESIDE_THE_CORE = ['stores', 'webcrypto']
const MAY_USE_THEM = ['cli', 'web.ts', 'kits', ...BESIDE_THE_CORE]

const layerOf = (file: string) => file.split('/')[1]
const namesIn = (list = '') => [...list.matchAll(/(?:^|,)\s*(?:type\s+)?(\w+)/g)].map(([, name]) => name)
const LINK = /(?:(?:\{([^{}]*)\}\s*)?\bfrom |\bimport\(|^import )'([^']+)'/gm

function linksOf(file: string, text: string) {
  return [...text.matchAll(LINK)].map(([, list, specifier]) => ({
    specifier,
    names: namesIn(list),
    target: specifier.startsWith('.') ? posix.join(file, '..', specifier).replace(/\.js$/, '.ts') : undefined,
  }))
}

function exportsOf(file: string): string[] {
  const text = readText(file)
  const listed = [...text.matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(([, list]) => namesIn(list))
  const declared = [...text.matchAll(/^export (?:async )?\w+ (\w+)/gm)].map(([, name]) => name)
  const passedOn = [...text.matchAll(/^export \* from '(\..*)\.js'/gm)].map(([, to]) =>
    posix.join(file, '..', `${to}.ts`),
  )
  return [...listed, ...declared, ...passedOn.flatMap(exportsOf)]
}

const publicNames = new Set(Object.values(ENTRIES).flatMap(exportsOf))

function faultsOf(file: string, text: string): string[] {
  const from = layerOf(file)
  if (!LAYERS.includes(from)) return [`${from} is no layer`]
  return linksOf(file, text).flatMap(({ specifier, names, target }) => {
    if (specifier.startsWith('node:')) return from === 'cli' ? [] : `${specifier} is Node's alone`
    if (!target)
      return /^(jose|@noble)/.test(specifier) && !MAY_USE_THEM.includes(from) ? `${specifier} in the core` : []
    const to = layerOf(target)
    if (LAYERS.indexOf(to) < LAYERS.indexOf(from)) return `${to} is above ${from}`
    if (BESIDE_THE_CORE.includes(to) && !MAY_USE_THEM.includes(from)) return `${to} in the core`
    // A kit uses only what any wrapper could, and helpers that know nothing of OAuth.
    if (from !== 'kits' || to === 'kits' || to === 'util') return []
    return names.filter((name) => !publicNames.has(name)).map((name) => `${name} is not public`)
  })
}

test('every import keeps to the layers', () => {
  const files = filesUnder('src', '.ts')
  expect(files.length).toBeGreaterThan(50)
  expect(files.flatMap((file) => faultsOf(file, readText(file)).map((fault) => `${file}: ${fault}`))).toEqual([])
})

test.each([
  ['src/dpop/a.ts', "import { B } from '../session/b.js'", 'session is above dpop'],
  ['src/session/a.ts', "const b = await import('../stores/b.js')", 'stores in the core'],
  ['src/stores/a.ts', "import { b } from 'node:crypto'", "node:crypto is Node's alone"],
  ['src/client/a.ts', "import * as b from 'jose'", 'jose in the core'],
  ['src/kits/server/a.ts', "import { type Http } from '../../http/http.js'", 'Http is not public'],
  ['src/elsewhere/a.ts', '', 'elsewhere is no layer'],
])('the check refuses %s: %s', (file, text, fault) => {
  expect(faultsOf(file, text)).toEqual([fault])
})
