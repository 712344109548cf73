function heapUsed() {
  gc()
  gc()
  return process.memoryUsage().heapUsed
}

/** Prints the megabytes of heap that stay in use after `traffic`, while its result is alive. */
export async function printHeapKept(traffic: () => Promise<unknown>) {
  const before = heapUsed()
  globalThis.keptAlive = await traffic()
  console.log((heapUsed() - before) / 2 ** 20)
  // Some cases leave requests hanging.
  process.exit()
}
