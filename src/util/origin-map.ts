import { BoundedMap } from './bounded-map.js'
import { heapBytesOf, MIB } from './heap.js'

/**
 * Small notes on each server that we have met. Anybody can name a server, so they are bounded.
 * `textOf` gives the part of a note whose length is not ours to choose.
 */
export function originMap<V>(textOf?: (note: V) => string | undefined): BoundedMap<V> {
  return new BoundedMap<V>(1000, {
    maxBytes: MIB,
    bytesOf: (note, origin) => heapBytesOf(origin) + heapBytesOf(textOf?.(note)),
  })
}
