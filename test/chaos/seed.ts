/** Decides the events, the victims and the pauses. The scheduling of processes still differs between runs. */
export const seed = Number(process.env.CHAOS_SEED || 1);
if (!Number.isSafeInteger(seed)) throw new Error('CHAOS_SEED must be a whole number.');
