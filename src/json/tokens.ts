const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** The index just past the JSON string that opens at `start`. */
export function endOfString(text: string, start: number): number {
  for (let index = start + 1; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code === BACKSLASH) index++;
    else if (code === QUOTE) return index + 1;
  }
  return text.length;
}

/** Visits each bracket and comma outside strings, with the depth of the container it belongs to. */
export function scanStructure(
  text: string,
  visit: (mark: string, index: number, depth: number) => void,
): void {
  let depth = 0;
  for (let index = 0; index < text.length; index++) {
    const mark = text[index];
    if (mark === '"') index = endOfString(text, index) - 1;
    else if (mark === '{' || mark === '[') visit(mark, index, ++depth);
    else if (mark === '}' || mark === ']') visit(mark, index, depth--);
    else if (mark === ',') visit(mark, index, depth);
  }
}

/** The bytes of each element of a valid top-level JSON array, as they were sent. */
export function arrayElements(body: Buffer): Buffer[] {
  const elements: Buffer[] = [];
  // In latin1 a character's index is its byte offset.
  const text = body.toString('latin1');
  let start = 0;
  scanStructure(text, (mark, index, depth) => {
    if (depth !== 1) return;
    const element = mark === '[' ? '' : text.slice(start, index).trim();
    if (element) elements.push(Buffer.from(element, 'latin1'));
    start = index + 1;
  });
  return elements;
}
