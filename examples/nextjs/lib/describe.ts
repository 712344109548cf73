// Times and browsers, in a person's words.
const UNITS = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
] as const

// In order, as Edge also names Chrome, Chrome also names Safari, and Android also names Linux.
const BROWSERS = { Edg: 'Edge', Firefox: 'Firefox', Chrome: 'Chrome', Safari: 'Safari' }
const SYSTEMS = { iPhone: 'iPhone', iPad: 'iPad', Android: 'Android', Windows: 'Windows', Mac: 'Mac', Linux: 'Linux' }

export function describeTime(time: Date | string): string {
  const age = Date.now() - new Date(time).getTime()
  if (Number.isNaN(age)) return 'at an unknown time'
  const [unit, ms] = UNITS.find(([, ms]) => age >= ms) ?? []
  return unit && ms ? new Intl.RelativeTimeFormat('en').format(-Math.floor(age / ms), unit) : 'just now'
}

export function describeBrowser(userAgent = ''): string {
  const findIn = (names: Record<string, string>) =>
    Object.entries(names).find(([sign]) => userAgent.includes(sign))?.[1]
  const browser = findIn(BROWSERS) ?? 'A browser'
  const system = findIn(SYSTEMS)
  return system ? `${browser} on ${system}` : browser
}
