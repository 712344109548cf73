import { configError } from './config-error.js'
import { isObject } from './encoding.js'

/** A misspelt option would leave tokens unencrypted, or refreshes unlocked, without any sign. */
export function checkOptionNames(options: unknown, names: string[]): void {
  const shape = `{ ${names.join(', ')} }`
  if (!isObject(options)) throw configError(`The options must be an object: ${shape}.`)
  const unknown = Object.keys(options).find((name) => !names.includes(name))
  if (unknown) throw configError(`There is no option "${unknown}". The options are ${shape}.`)
}
