import { configError } from '../../../util/config-error.js'
import { callStore } from '../../../util/guards/store.js'
import type { AuthOptions, AuthStores } from './options.js'

export async function openStores(
  given: NonNullable<AuthOptions['stores']>,
  ms: number,
): Promise<AuthStores> {
  const open = typeof given === 'function' ? given : () => given
  const stores = await callStore({ step: 'Opening the stores', ms }, () => open())
  if (typeof stores?.loginStore?.compareAndSet === 'function') return stores
  const advice = 'Give what sqliteStores(), postgresStores() or redisStores() returns.'
  throw configError(`stores needs a loginStore. ${advice}`)
}
