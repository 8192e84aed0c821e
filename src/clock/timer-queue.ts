/** The virtual timers that are waiting, by the time at which they are due. */
export class TimerQueue<Timer> {
  /** Those of one time are in the order in which they were set. */
  private readonly byTime = new Map<number, Set<Timer>>();
  /** A binary heap of the keys of `byTime`. It may also hold times whose timers are gone. */
  private readonly times: number[] = [];

  add(time: number, timer: Timer): void {
    if (!this.byTime.has(time)) {
      this.byTime.set(time, new Set());
      this.push(time);
    }
    this.byTime.get(time)!.add(timer);
  }

  remove(time: number, timer: Timer): void {
    this.byTime.get(time)?.delete(timer);
  }

  get nextTime(): number {
    while (this.byTime.get(this.times[0]!)?.size === 0) this.takeFirst();
    return this.times[0] ?? Infinity;
  }

  /** The timers that are due at `nextTime`. */
  get next(): Timer[] {
    return [...(this.byTime.get(this.nextTime) ?? [])];
  }

  /** Takes out the timers that are due at `nextTime`. */
  takeNext(): Timer[] {
    return this.nextTime < Infinity ? this.takeFirst() : [];
  }

  private push(time: number): void {
    const { times } = this;
    let at = times.length;
    for (; at > 0 && times[(at - 1) >> 1]! > time; at = (at - 1) >> 1)
      times[at] = times[(at - 1) >> 1]!;
    times[at] = time;
  }

  private takeFirst(): Timer[] {
    const { times } = this;
    const timers = [...this.byTime.get(times[0]!)!];
    this.byTime.delete(times[0]!);
    const last = times.pop()!;
    let at = 0;
    for (let child = 1; child < times.length; child = at * 2 + 1) {
      if (times[child + 1]! < times[child]!) child++;
      if (times[child]! >= last) break;
      times[at] = times[child]!;
      at = child;
    }
    if (times.length > 0) times[at] = last;
    return timers;
  }
}
