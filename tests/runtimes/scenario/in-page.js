import { runScenario } from './scenario.js'
import { webPlatform } from './web-platform.js'

window.run = async (config) => runScenario(config, await webPlatform(config))
