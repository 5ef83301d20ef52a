import type { Reporter } from 'vitest/node';
import type { Counts } from '../faults/support/audit.js';
import { seed } from './seed.js';

declare module 'vitest' {
  interface TaskMeta {
    counts?: Counts;
  }
}

/** Prints what each scenario counted, and the totals. A scenario that broke before its count shows dashes. */
export const countsReporter: Reporter = {
  onTestRunEnd(modules) {
    const scenarios = modules.flatMap(({ children }) => [...children.allTests()]);
    const total = { acknowledged: 0, lost: 0, doubled: 0 };
    const columns = ['acknowledged', 'lost', 'doubled'] as const;
    const row = (cells: unknown[], name: string) =>
      console.log(`${cells.map((cell) => String(cell).padStart(12)).join('')}  ${name}`);

    row([...columns], '');
    for (const scenario of scenarios) {
      const { counts } = scenario.meta();
      const { state } = scenario.result();
      for (const column of columns) total[column] += counts?.[column] ?? 0;
      if (counts || state === 'failed') {
        row(
          columns.map((column) => counts?.[column] ?? '-'),
          `${state}: ${scenario.name}`,
        );
      }
    }
    console.log(
      `\nseed ${seed}: acknowledged ${total.acknowledged}, lost ${total.lost}, doubled ${total.doubled}`,
    );
  },
};
