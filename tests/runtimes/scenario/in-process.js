// For Node, Bun and Deno, which load the package from node_modules without a bundler.
import { runScenario } from './scenario.js'
import { webPlatform } from './web-platform.js'

const config = JSON.parse(process.argv[2])
const report = await runScenario(config, await webPlatform(config))
const name = ['bun', 'deno', 'node'].find((runtime) => process.versions[runtime])
console.log(JSON.stringify({ host: `${name} ${process.versions[name]}`, report }))
