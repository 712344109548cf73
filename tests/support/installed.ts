import { join } from 'node:path'

/** A file or folder of a package that tests/package.json names. */
export const installed = (path: string) => join(import.meta.dirname, '../node_modules', path)
