import { type RuntimeImplementation, randomText, sha256Text } from '../host/runtime.js'

/** RFC 7636 §4.1 and §4.2, method S256. */
export async function createPkce(
  runtime: RuntimeImplementation,
): Promise<{ verifier: string; challenge: string }> {
  const verifier = await randomText(runtime, 32)
  return { verifier, challenge: await sha256Text(runtime, verifier) }
}
