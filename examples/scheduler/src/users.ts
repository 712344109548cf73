import { database } from './database.ts'

/** `name` is null until the person has been through /welcome. */
export type User = { did: string; name: string | null; email: string | null }

export function findUser(did: string): User | undefined {
  return database.prepare('SELECT * FROM users WHERE did = ?').get(did) as User | undefined
}

/** Safe to repeat: a code stays good for the account that used it, and for no other. */
export function addInvitedUser(did: string, code: string): User | undefined {
  const claim = database.prepare('UPDATE invites SET usedBy = :did WHERE code = :code AND ifnull(usedBy, :did) = :did')
  if (claim.run({ did, code }).changes === 0) return undefined
  database.prepare('INSERT OR IGNORE INTO users (did) VALUES (?)').run(did)
  return findUser(did)
}

export function saveProfile({ did, name, email }: User): void {
  database.prepare('UPDATE users SET name = ?, email = ? WHERE did = ?').run(name, email, did)
}

/** The user's posts go with the row. */
export function deleteUser(did: string): void {
  database.prepare('DELETE FROM invites WHERE usedBy = ?').run(did)
  database.prepare('DELETE FROM users WHERE did = ?').run(did)
}
