const FAULT_KINDS = [
  'rate_limit',
  'server_error',
  'dropped_connection',
  'truncated_json',
  'empty_page',
  'revoked_key',
  'forbidden',
  'outage',
] as const;

export type FaultKind = (typeof FAULT_KINDS)[number];

/** Which calls fail. With no rule, all do. Calls are counted from when the fault is switched on. */
export interface FaultRule {
  /** Only calls whose path starts with this, such as `/v1/invoices`. */
  path?: string;
  /** Lets this many calls pass first. */
  after?: number;
  /** Every nth call. */
  every?: number;
  /** This share of calls, from 0 to 1, drawn from the seed. */
  rate?: number;
  /** Ends after this many failures. */
  times?: number;
  /** Sent as `Retry-After`. */
  retryAfterSeconds?: number;
}

export interface Fault extends FaultRule {
  kind: FaultKind;
  seen: number;
  struck: number;
}

export class Faults {
  readonly #active = new Set<Fault>();

  constructor(private readonly random: () => number) {}

  add(kind: FaultKind, rule: FaultRule): () => void {
    if (!FAULT_KINDS.includes(kind)) throw new Error(`Unknown fault. Choose from ${FAULT_KINDS.join(', ')}.`);
    const fault = { ...rule, kind, seen: 0, struck: 0 };
    this.#active.add(fault);
    return () => void this.#active.delete(fault);
  }

  clear(): void {
    this.#active.clear();
  }

  /** Counts a call against each fault, and gives the first that strikes it. */
  strike(path: string, isList: boolean): Fault | undefined {
    let striking: Fault | undefined;
    for (const fault of this.#active) {
      const { after = 0, every = 1, rate = 1, times = Infinity } = fault;
      if (!path.startsWith(fault.path ?? '') || (fault.kind === 'empty_page' && !isList)) continue;
      const nth = ++fault.seen - after;
      if (nth > 0 && nth % every === 0 && fault.struck < times && this.random() < rate) striking ??= fault;
    }
    if (striking) striking.struck++;
    return striking;
  }
}
