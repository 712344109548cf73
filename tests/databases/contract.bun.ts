// Run by `bun test`, which puts its own runner in the place of vitest.
import { afterAll } from 'vitest'
import { databaseContract } from './contract.ts'
import { connect } from './helpers.ts'
import { sqliteFile } from './sqlite-file.ts'

const file = await sqliteFile()
afterAll(file.close)
databaseContract((options) => connect('bun:sqlite', file.url, options))
