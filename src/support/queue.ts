/**
 * First in, first out. `Array.shift` copies once an array is large, which makes draining quadratic.
 */
export class Queue<T> {
  private items: (T | undefined)[] = [];
  private head = 0;

  get length(): number {
    return this.items.length - this.head;
  }

  push(item: T): void {
    this.items.push(item);
  }

  peek(): T | undefined {
    return this.items[this.head];
  }

  shift(): T | undefined {
    if (this.head === this.items.length) return undefined;
    const item = this.items[this.head];
    this.items[this.head++] = undefined;
    if (this.head * 2 >= this.items.length && this.head >= 32) {
      this.items = this.items.slice(this.head);
      this.head = 0;
    }
    return item;
  }
}
