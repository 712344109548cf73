import { useKeys } from './keys.js'

export default { fetch: async (request) => Response.json(await useKeys(await request.json())) }
