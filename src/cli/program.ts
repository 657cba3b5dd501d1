// The command line. This file defines the commands and their flags, and `options.ts` validates them. Each command is in
// its own file and is loaded only when it runs, so `decode` does not wait for the server's code.
import { Command, CommanderError, Option } from 'commander';
import { HelloError } from '../clienthello/errors.js';
import { onHangup } from '../daemon/hangup.js';
import { VERSION } from '../generated/version.js';
import { printable } from '../observation/text.js';
import { LIMITS } from '../server/limits/table.js';
import { errorCode, SetupError } from '../system/setup-error.js';
import { EXIT } from './exit.js';
import { flagOf, positive } from './flags.js';
import { EXIT_STATUS, helpAfter, paragraph, usageError } from './usage.js';

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

function formatOption(): Option {
  return new Option('--format <format>', 'what to print').choices(['text', 'v1', 'v2']).default('text');
}

function orderedOption(): Option {
  return new Option('--ordered', 'also compare the order of extensions');
}

function headersOption(): Option {
  return new Option('--headers', "also compare the names, case and order of the first request's headers");
}

function wireOption(): Option {
  return new Option('--wire', 'also compare wire traits: what a server sees, but no fingerprint includes');
}

function addServe(program: Command, isDefault: boolean): Command {
  const serve = program
    .command('serve', { isDefault })
    .description('run the mirror (the default)')
    .argument(
      '[address]',
      '[HOST]:PORT to listen on. No HOST means every interface, and port 0 picks a free port. HELLO_MIRROR_ADDRESS changes the default',
      process.env.HELLO_MIRROR_ADDRESS || 'localhost:8443',
    )
    .option('-c, --cert <file>', 'PEM certificate chain; without it, the mirror makes one for localhost', collect)
    .option('-k, --key <file>', 'PEM private key; repeat -c and -k to serve both RSA and ECDSA', collect)
    .option('--name <host>', "add this name or address to the mirror's own certificate", collect)
    .option('--http3', 'also serve HTTP/3, on the same port number; for tests and trusted networks')
    .option('--root <path>', 'answer / like this route, such as /json')
    .option('-u, --user <user>', 'switch from root to this user after binding the port and reading the key')
    .option('--workers <count>', 'serve from this many processes', positive('workers', 'count', 256))
    .option('--proxy-protocol', 'require a PROXY header, v1 or v2, on every connection')
    .option(
      '--ticket-key <file>',
      'encrypt session tickets with this file (48 bytes or more), so that several mirrors accept them',
    )
    .option('--no-resumption', 'never resume a TLS session')
    .option('--log-clients', "log each request's address and fingerprints")
    .option('--metrics <address>', 'serve Prometheus metrics at /metrics on this [HOST]:PORT, over plain HTTP')
    .action(async (address: string, options: object) => (await import('./serve.js')).serve({ ...options, address }));
  for (const [name, { value, unit, of }] of Object.entries(LIMITS)) {
    serve.addOption(new Option(`${flagOf(name)} <${unit}>`, of).default(value).argParser(positive(name, unit)));
  }
  return serve;
}

function addClientCommand(program: Command, name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .usage('[options] (-- COMMAND … | --browser NAME)')
    .argument('[command...]', 'the client to run')
    .option('--browser <name>', 'run an installed chromium, chrome, edge or firefox, or the browser at this path')
    .option('--timeout <seconds>', 'stop COMMAND after this many seconds', positive('timeout', 'seconds'), 30)
    .option('--stop', 'stop COMMAND once its first request is answered')
    .option('--proxy', 'give COMMAND an HTTPS proxy that answers for every host, for a client whose URL is fixed')
    .option('--http3', 'also serve HTTP/3, and report the first QUIC hello if one comes')
    .option('--host <name>', 'report the first connection to this host')
    .option('--verbose', "show COMMAND's output on standard error")
    .passThroughOptions();
}

/** With `servesByDefault`, arguments that name no command are those of `serve`. */
export function buildProgram(servesByDefault = true): Command {
  const program = new Command('hello-mirror')
    .description('Shows a TLS client its own ClientHello, with its JA3, NJA3, JA4 and HTTP/2 fingerprints.')
    .version(VERSION)
    .enablePositionalOptions()
    .configureHelp({ minWidthToWrap: 20 })
    .exitOverride();

  const serve = addServe(program, servesByDefault);
  program.hook('preAction', (_program, command) => (command === serve ? undefined : onHangup()));
  program
    .command('decode')
    .description('decode hex, a log, base64, raw bytes, a small capture or a saved report')
    .argument('[input]', 'a file, the hello itself, or - for standard input')
    .addOption(formatOption())
    .action(async (input, options) => (await import('./decode.js')).decode(input, options));
  program
    .command('scan')
    .description('list every hello in pcap or pcapng files')
    .argument('[files...]', 'pcap or pcapng files, which may be compressed with gzip or zstd, or - for standard input')
    .addOption(formatOption().choices(['text', 'csv', 'v1', 'v2']))
    .option('--unique', 'one row for each client, with its count')
    .action(async (files, options) => (await import('./scan.js')).scan(files, options));
  addClientCommand(program, 'capture', 'run a client against a private mirror, and print its hello')
    .addOption(formatOption())
    .action(async (command, options) => (await import('./capture.js')).capture(command, options));
  addClientCommand(program, 'check', 'run a client against a private mirror, and check its fingerprint')
    .option(
      '--ja3 <value>',
      'expect this JA3 string or hash; like the next four flags, repeat it to allow several',
      collect,
    )
    .option('--nja3 <value>', 'expect this NJA3v1 string or hash', collect)
    .option('--ja4 <value>', 'expect this JA4 or JA4_r', collect)
    .option('--akamai <value>', 'expect this HTTP/2 string or hash', collect)
    .option('--h3 <value>', 'expect this HTTP/3 string or hash', collect)
    .option('--forbid <ids>', 'fail on any of these findings, separated by commas', collect)
    .option('--baseline <file>', 'compare the client with this baseline file; repeat it to allow several', collect)
    .option('--update', 'write the baseline')
    .option('--strict', 'also fail on a part that could not be compared, or a later hello that differs')
    .addOption(orderedOption())
    .addOption(headersOption())
    .addOption(wireOption())
    .option('--runs <count>', 'run the client this many times; every run must pass', positive('runs', 'count', 1000), 1)
    .addOption(formatOption().choices(['text', 'json', 'junit']))
    .action(async (command, options) => (await import('./check.js')).check(command, options));
  program
    .command('diff')
    .description('name the differences between two clients')
    .argument(
      '<a>',
      "a baseline, a public mirror's reply, text with a JA3, JA4, Akamai or h3 fingerprint, or anything that decode reads",
    )
    .argument('<b>', 'the same kinds of input as A')
    .addOption(orderedOption())
    .addOption(headersOption())
    .addOption(wireOption())
    .addOption(formatOption().choices(['text', 'json']))
    .action(async (a, b, options) => (await import('./diff.js')).diff(a, b, options));

  for (const command of [program, ...program.commands]) {
    command.configureOutput({ outputError: (text, write) => write(usageError(text, command.name())) });
    if (command !== program) command.addHelpText('after', () => helpAfter(command.name()));
  }
  return program.addHelpText('after', () => `\n${serve.helpInformation()}${paragraph(EXIT_STATUS)}`);
}

export async function runProgram(): Promise<void> {
  // A closed pipe, as with `| head`, is not an error.
  process.stdout.on('error', (error) => {
    if (errorCode(error) !== 'EPIPE') throw error;
  });
  try {
    // A first argument that is not a flag or an address must be a command, so that a typo gets a suggestion.
    const isCommand = /^[^-:][^:]*$/.test(process.argv[2] ?? '');
    await buildProgram(!isCommand).parseAsync();
  } catch (error) {
    // Commander has printed its own message. Status 1 is kept for a mismatch, so even a bug gives 2.
    const isExpected = error instanceof SetupError || error instanceof HelloError;
    if (!(error instanceof CommanderError))
      console.error(isExpected ? `hello-mirror: ${printable(error.message)}` : error);
    process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? EXIT.fine : EXIT.error;
  }
}
