/** Lets code wait for some state to change. After `notify()`, each waiter checks the state again, in a loop. */
export class Signal {
  private next: Promise<void> | undefined;
  private resolve: (() => void) | undefined;

  wait(): Promise<void> {
    return (this.next ??= new Promise((resolve) => (this.resolve = resolve)));
  }

  notify(): void {
    this.resolve?.();
    this.next = this.resolve = undefined;
  }
}
