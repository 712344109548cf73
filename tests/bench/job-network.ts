// The job's directory, PDS and authorization server: how to start them, and how to reach them.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { type JobProcess, startJobProcess } from './job-processes.ts'

/** The names are fixed in `/testing`. They are never looked up: `loopbackFetch` swaps each for a port. */
export const ISSUER = 'https://auth.example.com'
export const URLS = { pdsUrl: 'https://pds.example.com', plcUrl: 'https://plc.example.com' }

/** By origin. */
export type Ports = Record<string, number>

/** Its `ready` is the `Ports`. Each response is held for `delayMs`. */
export async function startJobServer(delayMs: number): Promise<JobProcess> {
  // Node cannot run src as it is, and the package does not export the server's parts.
  const { build } = await import('esbuild')
  const folder = await mkdtemp(join(tmpdir(), 'job-server-'))
  try {
    const outfile = join(folder, 'server.mjs')
    const entry = fileURLToPath(new URL('job-server.ts', import.meta.url))
    await build({ entryPoints: [entry], outfile, bundle: true, format: 'esm', platform: 'node', logLevel: 'error' })
    return await startJobProcess(outfile, { delayMs })
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}

const nodeFetch = globalThis.fetch

/** Sends each request to its origin's port on loopback, and refuses any other origin. */
export function loopbackFetch(ports: Ports): typeof fetch {
  return async (input, init) => {
    const { origin, pathname, search } = new URL(input instanceof Request ? input.url : input)
    if (!ports[origin]) throw new TypeError(`fetch failed: ${origin} is not on the job's network`)
    const options = input instanceof Request ? await optionsOf(input) : {}
    const url = `http://127.0.0.1:${ports[origin]}${pathname}${search}`
    return nodeFetch(url, { ...options, ...init, redirect: 'manual' })
  }
}

async function optionsOf(request: Request): Promise<RequestInit> {
  const { method, headers, signal } = request
  return { method, headers, signal, body: request.body && (await request.arrayBuffer()) }
}
