import { runScenario } from './scenario.js'
import { webPlatform } from './web-platform.js'

export default {
  async fetch(request) {
    const config = await request.json()
    const report = await runScenario(config, await webPlatform(config)).catch((error) => error.stack)
    return Response.json({ nodeGlobals: ['process', 'Buffer'].filter((name) => name in globalThis), report })
  },
}
