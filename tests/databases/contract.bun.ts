// Run by `bun test`, which puts its own runner in the place of vitest.
import { afterAll } from 'vitest'
import { sqliteFile } from '../support/sqlite-file.ts'
import { databaseContract } from './contract.ts'
import { connect } from './helpers.ts'

const file = await sqliteFile()
afterAll(file.close)
databaseContract((options) => connect('bun:sqlite', file.url, options))
