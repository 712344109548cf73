// Preloaded into an instance, this resolves the package's name to the build in RELEASE_DIR, for the entries that it has.
import { readFileSync } from 'node:fs'
import { registerHooks } from 'node:module'
import { pathToFileURL } from 'node:url'

const manifest = pathToFileURL(`${process.env.RELEASE_DIR}/package.json`)
const { name, exports } = JSON.parse(readFileSync(manifest, 'utf8'))
const entries = Object.keys(exports).map((path) => name + path.slice(1))
registerHooks({
  resolve: (specifier, context, next) =>
    next(specifier, entries.includes(specifier) ? { ...context, parentURL: manifest.href } : context),
})
