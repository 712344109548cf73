// The app's own users, by DID, as a handle can change.
import { DatabaseSync } from 'node:sqlite'

export function addUserIfNew(did: string): boolean {
  // Opened on use, so that `next build` does not touch it.
  const database = new DatabaseSync('users.db')
  try {
    database.exec('CREATE TABLE IF NOT EXISTS users (did TEXT PRIMARY KEY, joinedAt TEXT DEFAULT CURRENT_TIMESTAMP)')
    return database.prepare('INSERT INTO users (did) VALUES (?) ON CONFLICT DO NOTHING').run(did).changes > 0
  } finally {
    database.close()
  }
}
