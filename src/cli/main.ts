#!/usr/bin/env node
import { CommanderError } from 'commander';
import { HelloError } from '../clienthello/errors.js';
import { printable } from '../report/text.js';
import { errorCode, SetupError } from '../system/setup-error.js';
import { EXIT } from './exit.js';
import { buildProgram } from './program.js';

// A reader that has seen enough, such as `head`, is no failure of ours.
process.stdout.on('error', (error) => {
  if (errorCode(error) !== 'EPIPE') throw error;
});

try {
  await buildProgram().parseAsync();
} catch (error) {
  // Commander has printed its own message. Status 1 is kept for a mismatch, so even a bug gives 2.
  const isExpected = error instanceof SetupError || error instanceof HelloError;
  if (!(error instanceof CommanderError))
    console.error(isExpected ? `hello-mirror: ${printable(error.message)}` : error);
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? EXIT.fine : EXIT.error;
}
