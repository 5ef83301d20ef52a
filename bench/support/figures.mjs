export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];
export const median = (values) => percentile(values, 0.5);
export const whole = (value) => Math.round(value).toLocaleString('en-US');

/** How long `work` takes, in seconds. */
export async function timed(work) {
  const startedAt = performance.now();
  await work();
  return (performance.now() - startedAt) / 1000;
}

/** As Markdown, ready for the docs. */
export function printTable(headings, rows) {
  for (const row of [headings, headings.map(() => '---'), ...rows]) console.log(`| ${row.join(' | ')} |`);
  console.log();
}

/** A figure from work that was not all done is no figure. */
export function check(what, found, expected) {
  if (Number(found) !== expected) throw new Error(`${what}: found ${found}, expected ${expected}.`);
}
