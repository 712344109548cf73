import { existsSync, readFileSync, writeFileSync } from 'node:fs'

/** A store that outlives the process. */
export function jsonFile(name) {
  const path = `${name}.json`
  const all = () => (existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : {})
  const set = (key, value) => writeFileSync(path, JSON.stringify({ ...all(), [key]: value }))
  return { get: (key) => all()[key], set, del: (key) => set(key, undefined), keys: () => Object.keys(all()) }
}
