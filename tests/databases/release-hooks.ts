// Preloaded into an instance, this resolves the package's name to the build in RELEASE_DIR.
import { registerHooks } from 'node:module'
import { pathToFileURL } from 'node:url'

const parentURL = pathToFileURL(`${process.env.RELEASE_DIR}/package.json`).href
registerHooks({
  resolve: (specifier, context, next) =>
    next(
      specifier,
      /^atproto-oauth-core(\/(web|redis|postgres))?$/.test(specifier) ? { ...context, parentURL } : context,
    ),
})
