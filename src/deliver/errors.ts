/** Throw from a handler when no retry can help. The delivery is dead until it is replayed. */
export class PermanentError extends Error {
  override readonly name = 'PermanentError';
}

/** Throw from a handler to be run again later. Its writes are rolled back, and no retry is used up. */
export class RetryLaterError extends Error {
  override readonly name = 'RetryLaterError';

  constructor(
    readonly delayMs: number,
    message = 'the handler asked for a later retry',
  ) {
    super(message);
    if (!(delayMs >= 0 && delayMs <= 2 ** 40))
      throw new RangeError('RetryLaterError takes a delay in milliseconds');
  }
}
