import { randomBytes } from 'node:crypto';
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { print } from './output.js';

const CONFIG = `import { defineConfig, stripe } from 'hookmend';

const billing = stripe(); // reads STRIPE_WEBHOOK_SECRET and STRIPE_SECRET_KEY

export default defineConfig({
  sources: [billing],
  handlers: {
    // Given the current state after any change, in whatever order the webhooks came, or if none did.
    subscriptions: billing.onChange('subscription', async ({ object, deleted, log }) => {
      log.info({ subscription: object.id, status: object.status, deleted }, 'subscription changed');
    }),

    // Runs for each event. What you write through \`tx.query\` is committed exactly once.
    payments: billing.on('invoice.paid', async ({ event, log }) => {
      log.info({ invoice: event.data.object.id }, 'invoice paid');
    }),
  },
});
`;

export function register(program: Command): void {
  program
    .command('init')
    .summary('write a starter hookmend.config.ts and .env')
    .description(
      'Writes hookmend.config.ts and .env in this folder, with new secrets, and has git ignore .env. A config or .env that exists is left as it is.',
    )
    .addHelpText('after', '\nExample:\n  hookmend init && hookmend serve')
    .action(init);
}

async function init(): Promise<void> {
  const { findConfigFile } = await import('../config/config-file.js');
  const config = findConfigFile();
  if (!config) writeFileSync('hookmend.config.ts', CONFIG);
  print(config ? `Kept ${config}` : 'Wrote hookmend.config.ts');

  if (existsSync('.env')) {
    print('Kept .env; see that it sets STRIPE_WEBHOOK_SECRET');
  } else {
    writeFileSync('.env', starterEnv(), { mode: 0o600 });
    ignoreEnvFile();
    print('Wrote .env, and listed it in .gitignore');
  }
  print('\nNext:\n  npx hookmend serve\n  npx hookmend send stripe invoice.paid   (in another terminal)');
}

function starterEnv(): string {
  const secret = (): string => randomBytes(24).toString('hex');
  return `# Made up, so that \`hookmend send\` works at once. For real events, use the signing secret of your
# endpoint in Stripe's dashboard, or the one that \`stripe listen\` prints.
STRIPE_WEBHOOK_SECRET=whsec_${secret()}

# A secret or restricted key (sk_ or rk_). Without one, missed events cannot be recovered.
STRIPE_SECRET_KEY=

# Without it, an embedded Postgres keeps its data in .hookmend/.
DATABASE_URL=

# Opens /dashboard and /api.
ADMIN_TOKEN=${secret()}
`;
}

function ignoreEnvFile(): void {
  const ignored = existsSync('.gitignore') ? readFileSync('.gitignore', 'utf8') : '';
  if (/^\/?\.env\*?\s*$/m.test(ignored)) return;
  appendFileSync('.gitignore', `${/[^\n]$/.test(ignored) ? '\n' : ''}.env\n`);
}
