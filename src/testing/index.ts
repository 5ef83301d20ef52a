export { type ConformanceCheck, type ConformanceOptions, conformanceChecks } from './conformance.js';
export type { SimulatorClock } from './stripe/clock.js';
export type { FaultKind, FaultRule } from './stripe/faults.js';
export type { ChangeOptions, EventOptions, SimulatedEvent, SimulatedObject } from './stripe/ledger.js';
export type { SimulatedCall } from './stripe/server.js';
export { type StripeSimulator, type StripeSimulatorOptions, stripeSimulator } from './stripe/simulator.js';
export type { DeliveryReport, Mishaps } from './stripe/webhooks.js';
