// The parts of a command line of `check` and `record`: reading them, and writing them again as advice.
import { existsSync, readFileSync, statSync } from 'node:fs';
import type { Command } from 'commander';
import { CLIENT_FLAGS, type ClientFlags } from '../harness/client-flags.js';
import { isCommand } from '../harness/find-command.js';
import { formatAddress } from '../server/listen.js';
import { SetupError } from '../system/setup-error.js';
import { flagOf } from './flags.js';
import { shellWord } from './terminal.js';

/** The options of `check` that give it something to check. */
const EXPECTATIONS = ['baseline', 'ja3', 'nja3', 'ja4', 'akamai', 'h3', 'forbid'];
const MAX_BASELINE_BYTES = 2 ** 20;

/** The command line as it was typed. */
export interface Typed {
  /** The words from `check` or `record` up to COMMAND, without `--`. */
  own: string[];
  command: string[];
  /** The FILE of `record`, or the BASELINE of the short form of `check`. */
  baseline?: string | undefined;
}

/** A line that the user can copy. */
export function commandLine(own: string[], command: string[]): string {
  const words = ['hello-mirror', ...own, ...(command.length > 0 ? ['--', ...command] : [])];
  return words.map((word) => shellWord(word)).join(' ');
}

/** The flags that say how to run the client, as words. */
export function clientWords(flags: ClientFlags): string[] {
  const words: string[] = [];
  for (const name of Object.keys(CLIENT_FLAGS) as (keyof ClientFlags)[]) {
    const value = flags[name];
    if (!value) continue;
    words.push(flagOf(name));
    if (value !== true) words.push(typeof value === 'object' ? formatAddress(value) : String(value));
  }
  return words;
}

function typedAs(args: string[], command: string[], baseline?: string): Typed {
  const own = args.slice(0, args.length - command.length).filter((word) => word !== '--');
  return { own, command, baseline };
}

/**
 * Commander stops reading options at the first operand, so those after it are read here. COMMAND then needs no `--`
 * before it, which PowerShell drops when it calls npm's script.
 */
function commandAfterOptions(parser: Command, words: string[]): string[] {
  const { operands, unknown } = parser.parseOptions(words);
  if (unknown[0] === '--help' || unknown[0] === '-h') parser.help();
  if (unknown[0]) parser.error(`error: unknown option '${unknown[0]}'`);
  return operands;
}

function followsDashes(args: string[], operands: string[]): boolean {
  return args.at(-operands.length - 1) === '--';
}

/** No program has such a name or such contents. */
function looksLikeBaseline(word: string): boolean {
  if (word.startsWith('stock:')) return true;
  if (!existsSync(word)) return word.endsWith('.json');
  const stats = statSync(word);
  return stats.isFile() && stats.size < MAX_BASELINE_BYTES && /^\W*\{\s*"/.test(readFileSync(word, 'latin1'));
}

/** `args` are all the arguments, and `operands` are those from the first one that is no option. */
export function readCheckLine(parser: Command, args: string[], operands: string[]): Typed {
  const [first, ...rest] = operands;
  if (first === undefined || followsDashes(args, operands)) return typedAs(args, operands);
  // `check --ja4 X curl …` runs curl. Without such an option, the first word can only be a BASELINE.
  const hasExpectation = EXPECTATIONS.some((name) => parser.getOptionValue(name) !== undefined);
  if (hasExpectation && !looksLikeBaseline(first)) return typedAs(args, operands);
  return typedAs(args, commandAfterOptions(parser, rest), first);
}

export function readRecordLine(parser: Command, args: string[], file: string, rest: string[]): Typed {
  const operands = [file, ...rest];
  if (followsDashes(args, operands) && isCommand(file) && !looksLikeBaseline(file)) {
    const { own } = typedAs(args, operands);
    throw new SetupError('record needs the FILE to write, before COMMAND. For example:', [
      commandLine(own.toSpliced(1, 0, 'client.json'), operands),
    ]);
  }
  return typedAs(args, commandAfterOptions(parser, rest), file);
}
