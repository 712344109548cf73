// Runs a bundle in Hermes, and answers its native calls.

import { spawn } from 'node:child_process'
import { createHash, generateKeyPairSync, randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout } from 'node:timers/promises'
import { SignJWT } from 'jose'
import { onTestFinished } from 'vitest'
import { installed } from '../../support/installed.ts'

const FOLDER = { linux: 'linux64-bin', darwin: 'osx-bin', win32: 'win64-bin' }[process.platform]
const HERMES = join(installed('hermes-engine-cli'), FOLDER, 'hermes')

const NATIVE = {
  sleep: (ms: number) => setTimeout(ms, undefined, { ref: false }),
  random: (length: number) => [...randomBytes(length)],
  sha256: (bytes: number[]) => [...createHash('sha256').update(Uint8Array.from(bytes)).digest()],
  createKey: () => ({
    ...generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' }),
    alg: 'ES256',
  }),
  sign: (jwk, header, payload) => new SignJWT(payload).setProtectedHeader(header).sign(jwk),
  async fetch(url: string, init: RequestInit, body?: string | number[]) {
    const response = await fetch(url, { ...init, body: Array.isArray(body) ? Uint8Array.from(body) : body })
    return { status: response.status, headers: [...response.headers], text: await response.text() }
  },
}

// The prompt reads ASCII best.
const literal = (value: unknown) =>
  JSON.stringify(value).replace(/[^ -~]/g, (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, '0')}`)

/** Gives what the bundle passes to `end`. */
export function runInHermes(bundle: string, start: object): Promise<any> {
  const hermes = spawn(HERMES, ['-w'])
  onTestFinished(() => void hermes.kill())
  hermes.stdin.on('error', () => {})
  return new Promise((end, fail) => {
    const calls = { ...NATIVE, start: () => start, end }
    hermes.on('error', fail).on('exit', (code, signal) => fail(new Error(`Hermes exited (${signal ?? code})`)))
    hermes.stderr.on('data', (text) => fail(new Error(`${text}`)))
    createInterface(hermes.stdout).on('line', async (line) => {
      if (line.includes('Uncaught')) fail(new Error(line))
      if (!line.startsWith('native ')) return
      const { id, name, args } = JSON.parse(line.slice('native '.length))
      const outcome = await (async () => ({ result: await calls[name](...args) }))().catch((error) => ({
        error: `${error}`,
      }))
      hermes.stdin.write(`answer(${id}, ${literal(outcome)})\n`)
    })
    hermes.stdin.write(`void (0, eval)(${literal(bundle)})\n`)
  })
}
