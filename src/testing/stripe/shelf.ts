export interface Entry<Value> {
  id: string;
  /** Unix seconds. */
  created: number;
  /** Orders the entries of one second. */
  serial: number;
  value: Value;
}

/** One collection, oldest first, in which an ID or a time is found without a scan. */
export class Shelf<Value> {
  readonly entries: Entry<Value>[] = [];
  readonly #byId = new Map<string, Entry<Value>>();
  #serial = 0;

  get(id: string): Entry<Value> | undefined {
    return this.#byId.get(id);
  }

  add(id: string, created: number, value: Value): void {
    const entry = { id, created, serial: this.#serial++, value };
    this.entries.splice(this.indexOf(entry), 0, entry);
    this.#byId.set(id, entry);
  }

  remove(entry: Entry<Value>): void {
    this.entries.splice(this.indexOf(entry), 1);
    this.#byId.delete(entry.id);
  }

  /** The index of the first entry that is not before this place. */
  indexOf({ created, serial = 0 }: { created: number; serial?: number }): number {
    let low = 0;
    let high = this.entries.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const entry = this.entries[middle] as Entry<Value>;
      if ((entry.created - created || entry.serial - serial) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
