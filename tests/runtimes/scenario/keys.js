// Imports keys and signs with them. Gives the JWTs for the test to verify, and the curves that node:crypto signed on.
import { jsonStore, WebKey } from 'atproto-oauth-core/web'

export async function useKeys({ inputs, mismatched }) {
  const jwts = []
  const byHost = new Set()
  const nodeCrypto = globalThis.process?.getBuiltinModule?.('node:crypto')
  let hostSignatures = 0
  if (nodeCrypto) {
    const counting = {
      ...nodeCrypto,
      sign(...args) {
        const signature = nodeCrypto.sign(...args)
        hostSignatures++
        return signature
      },
    }
    globalThis.process.getBuiltinModule = () => counting
  }
  const texts = new Map()
  const store = jsonStore(
    { get: (key) => texts.get(key), set: (key, text) => texts.set(key, text), del() {} },
    { secrets: ['a secret of at least 32 characters'] },
  )
  for (const input of inputs) {
    await store.set('key', { dpopKey: await WebKey.fromImportable(input) })
    const { dpopKey } = await store.get('key')
    hostSignatures = 0
    jwts.push(await dpopKey.createJwt({ alg: dpopKey.alg }, {}))
    if (hostSignatures > 0) byHost.add(dpopKey.crv)
  }
  hostSignatures = 0
  // Whether WebCrypto then refuses the key is up to the host.
  await WebKey.fromImportable(mismatched)
    .then((key) => key.createJwt({ alg: 'ES256' }, {}))
    .catch(() => {})
  return { jwts, byHost: [...byHost], signedMismatched: hostSignatures > 0 }
}
