// One file holds the app's tables and the library's. The web app and the worker both open it.
import { DatabaseSync } from 'node:sqlite'

// The timeout makes a statement wait while the other process writes.
export const database = new DatabaseSync('scheduler.db', { timeout: 5000 })

database.exec(`
  PRAGMA journal_mode = WAL;
  CREATE TABLE IF NOT EXISTS invites (code TEXT PRIMARY KEY, usedBy TEXT);
  CREATE TABLE IF NOT EXISTS users (did TEXT PRIMARY KEY, name TEXT, email TEXT);
  CREATE TABLE IF NOT EXISTS posts (
    rkey TEXT PRIMARY KEY,
    did TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    text TEXT NOT NULL,
    dueAt INTEGER NOT NULL,
    status TEXT NOT NULL DEFAULT 'waiting',
    problem TEXT,
    tries INTEGER NOT NULL DEFAULT 0,
    retryAt INTEGER NOT NULL DEFAULT 0
  );
`)
