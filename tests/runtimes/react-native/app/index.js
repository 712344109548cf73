const { native } = require('./device.js')
// Metro puts off a require() until its result is used.
require('./device.js')

const { URL, URLSearchParams } = globalThis
require('./polyfills.js')

async function run() {
  const { config, keepsOwnUrl } = await native('start')
  if (keepsOwnUrl) Object.assign(globalThis, { URL, URLSearchParams })
  return require('../../scenario/scenario.js').runScenario(config, require('./platform.js').platform)
}

run().then(
  (report) => native('end', { report }),
  ({ code, message, stack }) => native('end', { code, message, stack }),
)
