import { defineConfig } from 'vitest/config';
import { testOptions } from '../../vitest.config.js';
import { countsReporter } from './counts-reporter.js';

export default defineConfig({
  test: {
    ...testOptions,
    globalSetup: ['test/support/global-setup.ts'],
    include: ['test/chaos/*.chaos.ts'],
    testTimeout: 240_000,
    reporters: ['verbose', countsReporter],
  },
});
