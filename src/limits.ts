/** Every fixed bound on outside input. docs/limits.md gives the reason for each. */
export const limits = {
  jsonDepth: 200,
  eventsPerRequest: 10_000,
  idBytes: 512,
  /** Bodies being read, verified or stored at one time. Raised to twice MAX_BODY_BYTES if that is more. */
  waitingBytes: 64 * 1024 * 1024,
  /** A sender that goes quiet for this long in the middle of a body is dropped. */
  senderStallMs: 10_000,
  connections: 10_000,
  requestMs: 60_000,
  /** Above the idle time of common load balancers (60 s at AWS, 600 s at Google). */
  keepAliveMs: 620_000,
  /** A webhook that is not committed by then is answered 503. */
  storeMs: 8_000,
  shutdownMs: 25_000,
} as const;
