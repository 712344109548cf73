// The state store: each pending sign-in goes in once and comes out once.
import { type InternalStateData, keyIdentity } from '../host/stores.js'
import { BoundedMap } from '../util/bounded-map.js'
import { processWide } from '../util/process-wide.js'
import { abortable, ignore } from '../util/waiting.js'
import type { SignInDependencies } from './dependencies.js'

/** Leaves nothing behind if it fails, even when the write lands after an abort. */
export async function addPending(
  { states }: SignInDependencies,
  state: string,
  pending: InternalStateData,
  signal: AbortSignal | undefined,
): Promise<void> {
  let write: Promise<void> | undefined
  try {
    await abortable(signal, () => {
      write = states.set(state, pending)
      return write
    })
  } catch (error) {
    const cleanUp = write?.catch(ignore).then(() => states.del(state).catch(ignore))
    if (!signal?.aborted) await cleanUp
    throw error
  }
}

/** Leaves it where it is. */
export async function readPending(
  { states }: SignInDependencies,
  state: string,
): Promise<InternalStateData | undefined> {
  // Anything else is none of ours, and is kept away from the store and the lock.
  return /^[\w-]{1,128}$/.test(state) ? states.get(state) : undefined
}

/** Of callers that race, one gets it. */
export async function takePending(
  deps: SignInDependencies,
  state: string,
): Promise<InternalStateData | undefined> {
  const take = (): Promise<InternalStateData | undefined> => readAndDelete(deps, state)
  if (deps.states.isConditional) return take()
  // Anybody can send a callback, so one that we never began costs no lock.
  if (!(await readPending(deps, state))) return undefined
  return deps.lock.run(`@atproto-oauth-client-state-${state}`, take)
}

async function readAndDelete(
  deps: SignInDependencies,
  state: string,
): Promise<InternalStateData | undefined> {
  // A lagging store may hand a taken state back, and a code sent twice revokes the session that it
  // gave.
  const taken = processWide('taken states', () => new BoundedMap<true>(10_000))
  // The record may be rewritten between the read and the delete, as under a new secret.
  for (let tries = 0; tries < 2; tries++) {
    const pending = await readPending(deps, state)
    if (!pending) break
    const id = `${state} ${keyIdentity(pending.dpopKey)}`
    if (taken.get(id)) break
    if (!(await deps.states.replace(state, pending, undefined))) continue
    taken.set(id, true)
    return pending
  }
  return undefined
}
