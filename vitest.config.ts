import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    // Only a test that hangs should reach this, also on a busy machine.
    testTimeout: 90_000,
    hookTimeout: 60_000,
    // Many tests wait for a process or a deadline, so one more worker than cores keeps them all busy.
    maxWorkers: availableParallelism() + 1,
    projects: [
      {
        extends: true,
        test: {
          name: 'node',
          include: ['test/**/*.test.ts'],
          exclude: ['test/system/**'],
          isolate: false,
          // The tests make much short-lived garbage, which a larger young generation collects less often.
          execArgv: ['--min-semi-space-size=32', '--max-semi-space-size=32'],
          // Each Node that a test starts would load these, which can take longer than the rest of its start.
          env: { NODE_EXTRA_CA_CERTS: '' },
        },
      },
      // These need Debian's packages and root, which .ci/run provides.
      {
        extends: true,
        test: {
          name: 'system',
          include: ['test/system/*.test.ts'],
          testTimeout: 180_000,
          maxWorkers: 2,
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
