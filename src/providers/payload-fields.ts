import { textAt } from '../json/path.js';

/** The text at a path. Its absence means that the body is no event, and gives a 400 that says so. */
export function requiredText(payload: unknown, path: string): string {
  const text = textAt(payload, path);
  if (text === undefined) throw new Error(`the body has no "${path}"`);
  return text;
}
