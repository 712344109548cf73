const { join } = require('node:path')
const { getDefaultConfig, mergeConfig } = require('@react-native/metro-config')

const root = join(__dirname, '../../..')
const packages = join(root, 'tests/node_modules')
const file = (filePath) => ({ type: 'sourceFile', filePath })

module.exports = mergeConfig(getDefaultConfig(__dirname), {
  watchFolders: [join(root, 'dist'), join(root, 'node_modules'), packages, join(root, 'tests/runtimes/scenario')],
  cacheStores: [],
  maxWorkers: 1,
  serializer: { getModulesRunBeforeMainModule: () => [], getPolyfills: () => [] },
  resolver: {
    useWatchman: false,
    nodeModulesPaths: [packages],
    resolveRequest(context, name, platform) {
      if (name === 'atproto-oauth-core') return file(join(root, 'dist/index.js'))
      if (name === 'react-native' || /\/Native\w+$/.test(name)) return file(join(__dirname, 'app/native-modules.js'))
      return context.resolveRequest(context, name, platform)
    },
  },
})
