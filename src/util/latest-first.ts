/** A binary heap that gives out the item with the highest `order` first. */
export class LatestFirst<T extends { order: number }> {
  // The children of the item at `i` are at `2i + 1` and `2i + 2`, and neither is later than it.
  readonly #items: T[] = []

  peek(): T | undefined {
    return this.#items[0]
  }

  add(item: T): void {
    let index = this.#items.push(item) - 1
    while (index > 0) {
      const parent = Math.floor((index - 1) / 2)
      if (!this.#isLater(index, parent)) return
      this.#swap(index, parent)
      index = parent
    }
  }

  removeLatest(): void {
    const last = this.#items.pop()
    if (!last || this.#items.length === 0) return
    this.#items[0] = last
    for (let index = 0; ; ) {
      const left = 2 * index + 1
      const child = this.#isLater(left + 1, left) ? left + 1 : left
      if (!this.#isLater(child, index)) return
      this.#swap(child, index)
      index = child
    }
  }

  removeAll(): T[] {
    return this.#items.splice(0)
  }

  /** False if either place is empty. */
  #isLater(index: number, other: number): boolean {
    const item = this.#items[index]
    const otherItem = this.#items[other]
    return item !== undefined && otherItem !== undefined && item.order > otherItem.order
  }

  #swap(index: number, other: number): void {
    const item = this.#items[index] as T
    this.#items[index] = this.#items[other] as T
    this.#items[other] = item
  }
}
