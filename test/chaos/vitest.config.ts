import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.js';
import { countsReporter } from './counts-reporter.js';

export default defineConfig({
  test: {
    ...base.test,
    include: ['test/chaos/*.chaos.ts'],
    testTimeout: 240_000,
    reporters: ['verbose', countsReporter],
  },
});
