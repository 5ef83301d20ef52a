/** `2027-01-15T08:00:00Z`, for APIs that take no fraction of a second. */
export function wholeSeconds(time: Date): string {
  return time.toISOString().replace(/\.\d+Z$/, 'Z');
}
