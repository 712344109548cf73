function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2
}

export type Sample = Record<string, number>

/** Measures each subject in turn, starting each round with another. Gives each one's medians. */
export async function interleave<K extends string>(
  subjects: K[],
  rounds: number,
  measure: (subject: K) => Promise<Sample>,
): Promise<Record<K, Sample>> {
  const samples = new Map(subjects.map((subject) => [subject, [] as Sample[]]))
  for (let round = 0; round < rounds; round++) {
    for (const turn of subjects.keys()) {
      const subject = subjects[(round + turn) % subjects.length]
      samples.get(subject)!.push(await measure(subject))
    }
  }
  const medians = (taken: Sample[]) =>
    Object.fromEntries(Object.keys(taken[0]).map((field) => [field, median(taken.map((sample) => sample[field]))]))
  return Object.fromEntries([...samples].map(([subject, taken]) => [subject, medians(taken)])) as Record<K, Sample>
}

/** Microseconds of CPU on all threads, which takes in WebCrypto's pool and the garbage collector. */
export function cpuMicroseconds(): number {
  const { user, system } = process.cpuUsage()
  return user + system
}

/** `--quick` only shows that the benchmark runs. Its figures mean nothing. */
export function sized<T>(full: T, quick: T): T {
  return process.argv.includes('--quick') ? quick : full
}
