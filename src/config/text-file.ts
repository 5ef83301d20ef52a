import { readFileSync } from 'node:fs';

/** Reads text as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function readTextFile(path: string): string {
  const bytes = readFileSync(path);
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  // PowerShell's `>>` adds UTF-16 to a UTF-8 file.
  if (text.includes('\0')) throw new Error('it mixes encodings, or is not text; save it as UTF-8');
  return text.replace(/\r\n?/g, '\n');
}

function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}
