// `npm run invite` prints a link that lets one person join.
import { randomUUID } from 'node:crypto'
import { auth } from './auth.ts'
import { database } from './database.ts'

const code = randomUUID()
database.prepare('INSERT INTO invites (code) VALUES (?)').run(code)
console.log(`${auth.origin}/join?code=${code}`)
