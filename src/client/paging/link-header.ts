import { PagingError } from './paging.js';

const PARAMETER = /;\s*([^\s;,=]+)\s*(?:=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s;,"]*))\s*)?/g;
const LINK = new RegExp(`[\\s,]*<([^>]*)>\\s*((?:${PARAMETER.source})*)`, 'gy');

/** The target of `rel="next"` in a `Link` header (RFC 8288), where commas may sit in URLs and in quotes. */
export function nextLink(header: string): string | undefined {
  let understood = 0;
  for (const [whole, target, parameters = ''] of header.matchAll(LINK)) {
    const rel = [...parameters.matchAll(PARAMETER)].find(([, name]) => name?.toLowerCase() === 'rel');
    const relations = (rel?.[2] ?? rel?.[3] ?? '').toLowerCase().split(/[\s']+/);
    if (relations.includes('next')) return target;
    understood += whole.length;
  }
  if (!/next/i.test(header.slice(understood))) return undefined;
  throw new PagingError('unexpected_shape', 'the Link header is malformed, so the next page cannot be found');
}
