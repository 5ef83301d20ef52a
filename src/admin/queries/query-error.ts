/** A request that cannot be met as it stands. The message is for the operator. */
export class QueryError extends Error {
  constructor(
    readonly code: 'not_found' | 'unknown_source' | 'not_readable' | 'ambiguous' | 'too_many',
    message: string,
  ) {
    super(message);
  }
}
