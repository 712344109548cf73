// Only for the official wrappers and their apps. Each member's TSDoc names its replacement.
export { clientMetadataSchema } from './client-metadata-schema.js'
