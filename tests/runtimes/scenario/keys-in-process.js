import { useKeys } from './keys.js'

console.log(JSON.stringify(await useKeys(JSON.parse(process.argv[2]))))
