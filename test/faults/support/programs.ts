import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import type { TestContext } from 'vitest';

/** The path of a program that a test needs. Without it the test is skipped or, in CI, fails. */
export function requireProgram(name: string, { skip }: TestContext): string {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  const path = folders.map((folder) => join(folder, name)).find((candidate) => existsSync(candidate));
  if (path) return path;
  if (process.env.CI) throw new Error(`${name} is not installed, and CI must run this test`);
  return skip(`${name} is not installed`);
}
