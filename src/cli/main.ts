#!/usr/bin/env node
import '../daemon/hangup.js';
import { errorCode } from '../system/setup-error.js';

// A closed pipe, as with `| head`, is not an error.
process.stdout.on('error', (error) => {
  if (errorCode(error) !== 'EPIPE') throw error;
});
await (await import('./program.js')).runProgram(process.argv.slice(2));
