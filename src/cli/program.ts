// The command line. This file defines the commands and their flags, and `options.ts` validates them. Each command is in
// its own file and is loaded only when it runs, so `decode` does not wait for the server's code.

import { Command, CommanderError, Option } from 'commander';
import { HelloError } from '../clienthello/errors.js';
import { onHangup } from '../daemon/hangup.js';
import { VERSION } from '../generated/version.js';
import { CLIENT_FLAGS, type ClientFlag } from '../harness/client-flags.js';
import { printable } from '../observation/text.js';
import { LIMITS } from '../server/limits/table.js';
import { causeOf, SetupError } from '../system/setup-error.js';
import { flagOf, listenFlag, nonEmpty, positive } from './flags.js';
import { EXIT } from './terminal.js';
import { helpAfter, usageError } from './usage.js';

const CLIENT = '[-- COMMAND …]';
const COMMAND_HELP = 'the client to run, unless --browser or --listen is given';

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Where `json` is not a format of its own, it means `v2`. */
function formatOption(...formats: string[]): Option {
  const option = new Option('--format <format>', 'what to print').default('text');
  if (formats.includes('json')) return option.choices(formats);
  const { parseArg } = option.choices([...formats, 'json']);
  option.description += '; json is the same as v2';
  return option.argParser((value) => (value === 'json' ? 'v2' : parseArg?.(value, undefined)));
}

function orderedOption(): Option {
  return new Option('--ordered', 'also compare the order of extensions');
}

function headersOption(): Option {
  return new Option('--headers', "also compare the first request's header names, with their case and order");
}

function wireOption(): Option {
  return new Option('--wire', 'also compare wire traits: what a server sees, but no fingerprint includes');
}

function clientOption(name: string, { takes, choices, help }: ClientFlag): Option {
  const option = new Option(takes ? `${flagOf(name)} <${takes}>` : flagOf(name), help);
  if (choices) return option.choices(choices);
  if (takes === 'seconds') return option.argParser(positive(name, takes));
  if (takes === 'address') return option.argParser(listenFlag);
  return takes ? option.argParser(nonEmpty(name)) : option;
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
    .option('--log-clients', "log each client's address and fingerprints, also when its handshake fails")
    .addOption(clientOption('tcpSyn', CLIENT_FLAGS.tcpSyn))
    .option('--metrics <address>', 'serve Prometheus metrics at /metrics on this [HOST]:PORT, over plain HTTP')
    .action(async (address: string, options: object) => (await import('./serve.js')).serve({ ...options, address }));
  for (const [name, { value, unit, of }] of Object.entries(LIMITS)) {
    serve.addOption(new Option(`${flagOf(name)} <${unit}>`, of).default(value).argParser(positive(name, unit)));
  }
  return serve;
}

function runsOption(description: string): Option {
  return new Option('--runs <count>', description).argParser(positive('runs', 'count', 1000));
}

/** Adds what all commands that run a client have in common. */
function runningClient(command: Command): Command {
  for (const [name, flag] of Object.entries(CLIENT_FLAGS)) command.addOption(clientOption(name, flag));
  return command.passThroughOptions();
}

function addCheck(program: Command, args: string[]): void {
  const check = program
    .command('check')
    .description('run a client, and compare it with a baseline or a fingerprint')
    .usage(`BASELINE [options] ${CLIENT}`)
    .argument('[baseline]', 'a file from record, or an unchanged browser, such as stock:firefox or stock:chromium-156')
    .argument('[command...]', COMMAND_HELP);
  runningClient(check.optionsGroup('The client:'))
    .addOption(runsOption('run the client at least this many times; every run must pass'))
    .optionsGroup('What to expect, beside BASELINE or in its place:')
    .option('--ja3 <value>', 'this JA3 string or hash; repeat any of these five flags to allow several', collect)
    .option('--nja3 <value>', 'this NJA3v1 string or hash', collect)
    .option('--ja4 <value>', 'this JA4 or JA4_r', collect)
    .option('--akamai <value>', 'this HTTP/2 string or hash', collect)
    .option('--h3 <value>', 'this HTTP/3 string or hash', collect)
    .option('--forbid <ids>', 'none of these findings, separated by commas', collect)
    .optionsGroup('The output:')
    .addOption(formatOption('text', 'json', 'junit'))
    .option('--update', 'write the baseline, in place of comparing with it')
    .helpOption('-h, --help', 'display help for command')
    .optionsGroup('For older baselines, which compare less:')
    .option('--baseline <file>', 'in place of BASELINE: any input of diff; repeat it to allow several', collect)
    .addOption(orderedOption())
    .addOption(headersOption())
    .addOption(wireOption())
    .option('--strict', 'also fail on a part that could not be compared, or a later hello that differs')
    .action(async () => {
      const typed = (await import('./command-line.js')).readCheckLine(check, args, check.args);
      await (await import('./check.js')).check(typed, check.opts());
    });
}

/** `args` are the arguments that it will parse. */
export function buildProgram(args: string[] = []): Command {
  // A first argument that is not a flag or an address must be a command, so that a typo gets a suggestion.
  const servesByDefault = !/^[^-:][^:]*$/.test(args[0] ?? '');
  const program = new Command('hello-mirror')
    .description('Shows a TLS client its own ClientHello, with its JA3, NJA3, JA4 and HTTP/2 fingerprints.')
    .version(VERSION)
    .enablePositionalOptions()
    .configureHelp({ minWidthToWrap: 20, subcommandTerm: (command) => command.name() })
    .exitOverride();

  const serve = addServe(program, servesByDefault);
  program.hook('preAction', (_program, command) => (command === serve ? undefined : onHangup()));
  program
    .command('decode')
    .description('decode a hello from hex, a log, a capture or a saved report')
    .argument('[input]', 'a file, the hello itself, or - for standard input')
    .addOption(formatOption('text', 'v1', 'v2'))
    .option('--all', 'print every hello of the input, not only the first; with v1 or v2, one a line')
    .action(async (input, options) => (await import('./decode.js')).decode(input, options));
  program
    .command('scan')
    .description('list every hello in pcap or pcapng files')
    .argument('[files...]', 'pcap or pcapng files, which may be compressed with gzip or zstd, or - for standard input')
    .addOption(formatOption('text', 'csv', 'v1', 'v2'))
    .option('--unique', 'one row for each client, with its count')
    .action(async (files, options) => (await import('./scan.js')).scan(files, options));
  runningClient(program.command('capture').argument('[command...]', COMMAND_HELP))
    .description('run a client, and print its hello')
    .usage(`[options] ${CLIENT}`)
    .addOption(formatOption('text', 'v1', 'v2'))
    .action(async (command, options) => (await import('./capture.js')).capture(command, options));
  runningClient(
    program.command('record').argument('<file>', 'the baseline to write').argument('[command...]', COMMAND_HELP),
  )
    .description('run a client, and write its baseline')
    .usage(`FILE [options] ${CLIENT}`)
    .addOption(runsOption('run the client this many times (default: 2 to 12, until the order of extensions is clear)'))
    .option('--ignore <field>', 'do not compare this field, such as headers; repeat it for several', collect)
    .addOption(formatOption('text', 'json', 'junit', 'v1', 'v2'))
    .action(async (file, rest, _options, record: Command) => {
      const typed = (await import('./command-line.js')).readRecordLine(record, args, file, rest);
      await (await import('./check.js')).record(file, typed, record.opts());
    });
  addCheck(program, args);
  program
    .command('diff')
    .description('name the differences between two clients')
    .argument(
      '<a>',
      "a baseline, stock:firefox or the like, a public mirror's reply, text with a JA3, JA4, Akamai or h3 fingerprint, or anything that decode reads",
    )
    .argument('<b>', 'the same kinds of input as A')
    .addOption(orderedOption())
    .addOption(headersOption())
    .addOption(wireOption())
    .addOption(formatOption('text', 'json'))
    .action(async (a, b, options) => (await import('./diff.js')).diff(a, b, options));

  for (const command of [program, ...program.commands]) {
    command.configureOutput({ outputError: (text, write) => write(usageError(text, command.name())) });
    command.addHelpText('after', () => helpAfter(command.name()));
  }
  return program;
}

/** With `--format json` or `junit`, an error is a document too. The flags may be the cause, so they are not parsed here. */
async function printErrorDocument(args: string[], lines: string[]): Promise<void> {
  const [name = '', ...words] = args;
  const end = words.includes('--') ? words.indexOf('--') : words.length;
  const valueAfter = (flag: string): string | undefined =>
    words
      .slice(0, end)
      .flatMap((word) => word.split('='))
      .find((_word, index, all) => all[index - 1] === flag);
  const format = valueAfter('--format');
  if (!['check', 'record', 'diff'].includes(name) || (format !== 'json' && format !== 'junit')) return;
  const { errorText, junitClassOf } = await import('./check-output.js');
  process.stdout.write(errorText(lines, format, junitClassOf(words.slice(end + 1), valueAfter('--browser'))));
}

export async function runProgram(args: string[]): Promise<void> {
  try {
    await buildProgram(args).parseAsync(args, { from: 'user' });
  } catch (error) {
    if (error instanceof CommanderError && error.exitCode === 0) return;
    // Status 1 is kept for a mismatch, so even a bug gives 2.
    process.exitCode = EXIT.error;
    const lines = [causeOf(error), ...(error instanceof SetupError ? error.details : [])];
    const isExpected = error instanceof SetupError || error instanceof HelloError;
    // Commander has printed its own message.
    if (!(error instanceof CommanderError))
      console.error(isExpected ? `hello-mirror: ${lines.map(printable).join('\n  ')}` : error);
    await printErrorDocument(args, lines);
  }
}
