// The queue that the web app fills and the worker empties.
import { database } from './database.ts'
import { newRecordKey } from './pds.ts'

export type Outcome = { status: 'waiting' | 'posted' | 'refused'; problem: string | null }
export type Post = Outcome & { rkey: string; did: string; text: string; dueAt: number }

/** The record's key is chosen here, once, so that no retry can post a second time. */
export function addPost(did: string, text: string, dueAt: number): void {
  const insert = database.prepare('INSERT INTO posts (rkey, did, text, dueAt) VALUES (?, ?, ?, ?)')
  insert.run(newRecordKey(), did, text, dueAt)
}

export function listPosts(did: string): Post[] {
  return database.prepare('SELECT * FROM posts WHERE did = ? ORDER BY dueAt DESC').all(did) as Post[]
}

export function removePost(did: string, rkey: string): void {
  database.prepare('DELETE FROM posts WHERE did = ? AND rkey = ?').run(did, rkey)
}

/** Books the next try first, in case the worker dies. The pause doubles from four seconds to about an hour. */
export function takeDuePosts(): Post[] {
  const take = database.prepare(`
    UPDATE posts SET tries = tries + 1, retryAt = :now + (4000 << min(tries, 10))
    WHERE rkey IN (SELECT rkey FROM posts WHERE status = 'waiting' AND max(dueAt, retryAt) <= :now LIMIT 20)
    RETURNING *
  `)
  return take.all({ now: Date.now() }) as Post[]
}

export function saveOutcome({ rkey }: Post, { status, problem }: Outcome): void {
  database.prepare('UPDATE posts SET status = ?, problem = ? WHERE rkey = ?').run(status, problem, rkey)
}

/** A sign-in may have brought the session or the permission that a post was waiting for. */
export function retryPostsNow(did: string): void {
  database.prepare(`UPDATE posts SET tries = 0, retryAt = 0 WHERE did = ? AND status = 'waiting'`).run(did)
}
