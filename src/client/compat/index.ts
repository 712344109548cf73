// Only for the official wrappers and their apps. docs/migrating.md names each replacement.
export { clientMetadataSchema } from './client-metadata-schema.js'
