import type { Command } from 'commander';
import { print } from './output.js';
import { stopSignal } from './serve.js';

export function register(program: Command): void {
  program
    .command('demo')
    .summary('watch lost webhooks come back, with a simulated Stripe')
    .description(
      'Runs Hookmend, an embedded Postgres and a Stripe simulator on 127.0.0.1, until Ctrl-C. Each run starts afresh in the folder "demo" inside DATA_DIR. It reads PORT, ADMIN_TOKEN, DATA_DIR and LOG_LEVEL from the environment, and no other setting, .env or config file.',
    )
    .addHelpText('after', '\nExample:\n  PORT=8080 hookmend demo')
    .action(demo);
}

async function demo(): Promise<void> {
  const stopping = new AbortController();
  void stopSignal().then(() => stopping.abort());
  const { runDemo } = await import('../demo/run.js');
  await runDemo(print, stopping.signal);
  print('Stopped.');
}
