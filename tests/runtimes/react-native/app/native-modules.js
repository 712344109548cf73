// Stands for the parts of React Native that need a device.
export const Platform = { OS: 'android' }
export const NativeModules = {}
export default null
