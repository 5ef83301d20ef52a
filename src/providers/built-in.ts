import type { AnySource } from './source.js';

export interface BuiltInProvider {
  name: string;
  /** Every variable that it reads. The first switches it on. */
  variables: string[];
  /** Imports the provider only now, so that one that is off costs nothing at start-up. */
  load(): Promise<AnySource>;
}

export const builtInProviders: BuiltInProvider[] = [
  {
    name: 'stripe',
    variables: [
      'STRIPE_WEBHOOK_SECRET',
      'STRIPE_SECRET_KEY',
      'STRIPE_API_BASE',
      'STRIPE_API_VERSION',
      'STRIPE_COLLECTIONS',
      'STRIPE_CONNECT',
      'STRIPE_THIN_EVENTS',
      'STRIPE_RATE_LIMIT',
      'STRIPE_MONTHLY_READ_LIMIT',
      'STRIPE_TOLERANCE_SECONDS',
    ],
    load: async () => (await import('./stripe/index.js')).stripe(),
  },
  {
    name: 'clerk',
    variables: ['CLERK_WEBHOOK_SECRET', 'CLERK_TOLERANCE_SECONDS', 'CLERK_SECRET_KEY', 'CLERK_API_BASE'],
    load: async () => (await import('./clerk.js')).clerk(),
  },
  {
    name: 'resend',
    variables: [
      'RESEND_WEBHOOK_SECRET',
      'RESEND_TOLERANCE_SECONDS',
      'RESEND_API_KEY',
      'RESEND_WEBHOOK_ID',
      'RESEND_API_BASE',
    ],
    load: async () => (await import('./resend.js')).resend(),
  },
  {
    name: 'openai',
    variables: ['OPENAI_WEBHOOK_SECRET', 'OPENAI_TOLERANCE_SECONDS'],
    load: async () => (await import('./openai.js')).openai(),
  },
  {
    name: 'posthog',
    variables: ['POSTHOG_WEBHOOK_SECRET', 'POSTHOG_TOLERANCE_SECONDS'],
    load: async () => (await import('./posthog.js')).posthog(),
  },
  {
    name: 'slack',
    variables: ['SLACK_WEBHOOK_SECRET', 'SLACK_TOLERANCE_SECONDS'],
    load: async () => (await import('./slack.js')).slack(),
  },
  {
    name: 'sendgrid',
    variables: ['SENDGRID_WEBHOOK_SECRET', 'SENDGRID_TOLERANCE_SECONDS', 'SENDGRID_SAMPLE_KEY'],
    load: async () => (await import('./sendgrid/index.js')).sendgrid(),
  },
  {
    name: 'twilio',
    variables: ['TWILIO_WEBHOOK_SECRET'],
    load: async () => (await import('./twilio/index.js')).twilio(),
  },
];
