#!/usr/bin/env node
import '../daemon/hangup.js';

await (await import('./program.js')).runProgram();
