/** A line of a .env file: a value, or the reason why it gives none. */
export type EnvEntry = { line: number; name: string | undefined } & (
  | { name: string; value: string }
  | { fault: string }
);

type Lookup = (name: string) => string | undefined;

const ASSIGNMENT = /^(?:export\s+)?([A-Za-z_][\w.-]*)\s*=/;
const QUOTED = /^("(?:\\[\s\S]|[^"\\])*"|'[^']*'|`[^`]*`)[^\S\n]*(?:#[^\n]*)?(?=\n|$)/;
const ESCAPE_OR_REFERENCE = /\\([nr"\\$])|\$\{(\w+)\}/g;
const REFERENCE = /\$\{(\w+)\}/g;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r' };

/**
 * Node's own parser and dotenv skip what they cannot read, and cut a password at its `#`.
 * This one names the line instead. `${NAME}` takes its value from `outside`, then from the lines above.
 */
export function parseEnvFile(text: string, outside: Lookup): EnvEntry[] {
  const entries: EnvEntry[] = [];
  const above = new Map<string, string>();
  const lines = text.split('\n');
  for (let index = 0; index < lines.length; index++) {
    const line = index + 1;
    const content = lines[index]?.trimStart() ?? '';
    if (content === '' || content.startsWith('#')) continue;
    const [assignment, name] = ASSIGNMENT.exec(content) ?? [];
    if (!assignment || !name) {
      const meant = /^(?:set\s+|\$env:)?["']?(\w+)/i.exec(content)?.[1];
      entries.push({ line, name: meant, fault: 'is not of the form NAME=value' });
      continue;
    }
    try {
      const written = writtenValue(content.slice(assignment.length), () => lines.slice(line));
      index += written.split('\n').length - 1;
      const value = interpret(written, (other) => outside(other) ?? above.get(other));
      above.set(name, value);
      entries.push({ line, name, value });
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      entries.push({ line, name, fault: error.message });
    }
  }
  return entries;
}

/** The value with its quotes and without its comment. Within quotes it may run on over later lines. */
function writtenValue(afterEquals: string, laterLines: () => string[]): string {
  const start = afterEquals.trimStart();
  if (/^[“”„‘’]/.test(start)) throw new SyntaxError('has typographic quotes; use straight ones, or none');
  if (!/^["'`]/.test(start)) return (afterEquals.split(/\s#/)[0] ?? '').trim();
  const quoted = QUOTED.exec([start, ...laterLines()].join('\n'))?.[1];
  if (!quoted) throw new SyntaxError('has a quote that is not closed, or text after the closing quote');
  return quoted;
}

function interpret(written: string, lookup: Lookup): string {
  if (written.includes('\uFFFD')) throw new SyntaxError('is not valid UTF-8; save the file as UTF-8');
  const expand = (name: string): string => {
    const value = lookup(name);
    if (value !== undefined) return value;
    throw new SyntaxError('refers to a variable that is not set; for a literal "${", use single quotes');
  };
  if (/^['`]/.test(written)) return written.slice(1, -1);
  if (!written.startsWith('"')) return written.replace(REFERENCE, (_, name) => expand(name));
  return written
    .slice(1, -1)
    .replace(ESCAPE_OR_REFERENCE, (_, escaped, name) =>
      name ? expand(name) : (ESCAPES[escaped] ?? escaped),
    );
}
