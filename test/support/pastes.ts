// Pastes with known answers: each form, behind prefixes and under layers, alone or in pairs, whole or damaged.
import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { RECORD_FORMS, TEXT_FORMS } from './forms.js';
import { build, CAPTURED, captured, ext } from './hellos.js';
import { LAYERS } from './layers.js';
import { NEIGHBOURS, PREFIXES } from './logs.js';

/** The text that stands for one hello. */
export interface Part {
  /** How it was made, for the message of a failed test. */
  name: string;
  hello: Buffer;
  text: string;
}

const RANDOM_OFFSET = 11;

/** The last one ends with a list that any bytes would fit, so a wrong join would give a wrong fingerprint. */
const HELLOS = [
  ...CAPTURED.map(captured),
  build({ extensions: [ext.sni('a.test'), ext.signatures(...Array.from({ length: 40 }, (_, at) => 0x0401 + at))] }),
];

export const FORMS = Object.fromEntries(
  Object.entries({ ...TEXT_FORMS, ...RECORD_FORMS }).filter(([, write]) => typeof write(HELLOS[0]) === 'string'),
) as typeof TEXT_FORMS;

/** A new random puts other quotes, backslashes and spaces into the strings and text columns. */
function withRandom(original: Buffer, seed: number) {
  const hello = Buffer.from(original);
  createHash('sha256').update(`${seed} ${original.length}`).digest().copy(hello, RANDOM_OFFSET);
  return hello;
}

const anyHello = fc
  .tuple(fc.constantFrom(...HELLOS), fc.noBias(fc.nat()))
  .map(([hello, seed]) => withRandom(hello, seed));

export const anyPlain = fc
  .tuple(anyHello, fc.constantFrom(...Object.keys(FORMS)))
  .map(([hello, name]): Part => ({ name, hello, text: FORMS[name](hello) }));

export const anyPrefixed = fc
  .tuple(anyPlain, fc.nat(PREFIXES.length - 1), fc.nat(2000))
  .map(([part, prefix, firstLine]): Part => {
    const lines = part.text.split('\n').map((line, index) => PREFIXES[prefix](firstLine + index) + line);
    return { ...part, name: `${part.name}, behind prefix ${prefix}`, text: lines.join('\n') };
  });

export const anyQuoted = fc
  .tuple(anyHello, fc.constantFrom(...LAYERS), fc.nat())
  .map(([hello, [layer, wrap, forms], index]): Part => {
    const form = forms[index % forms.length];
    return { name: `${form}, under ${layer}`, hello, text: wrap(FORMS[form](hello)) };
  });

export const anyPart = fc.oneof(anyPlain, anyPrefixed, anyQuoted);

/** A part whose tool printed only the start of the hello. The start has the whole random, so it is no mere mention. */
export const anyCutPart = fc
  .tuple(anyHello, fc.constantFrom(...Object.keys(TEXT_FORMS)), fc.noBias(fc.nat()))
  .map(([hello, form, place]): Part => {
    const length = 48 + (place % (hello.length - 50));
    return { name: `${form}, cut to ${length} bytes`, hello, text: TEXT_FORMS[form](hello.subarray(0, length)) };
  });

function lineAround(text: string, at: number) {
  const start = text.lastIndexOf('\n', at - 1) + 1;
  return { start, end: `${text}\n`.indexOf('\n', at) + 1 };
}

/** None of these changes a digit, which no reader could notice. */
const DAMAGES: Record<string, (text: string, at: number) => string> = {
  'cut off': (text, at) => text.slice(0, at),
  'cut off with dots': (text, at) => `${text.slice(0, at)}...`,
  'a line cut': (text, at) => `${text.slice(0, at)}\n${text.slice(lineAround(text, at).end)}`,
  'a line lost': (text, at) => text.slice(0, lineAround(text, at).start) + text.slice(lineAround(text, at).end),
};

export const anyDamagedPart = fc
  .tuple(anyPart, fc.constantFrom(...Object.keys(DAMAGES)), fc.noBias(fc.nat()))
  .map(([part, damage, place]): Part => {
    const at = place % part.text.length;
    return { ...part, name: `${part.name}, ${damage} at ${at}`, text: DAMAGES[damage](part.text, at) };
  });

export const anyNeighbours = fc.array(fc.constantFrom(...NEIGHBOURS), { maxLength: 3 });

export const pasteOf = (...parts: Part[]) => parts.map(({ text }) => text).join('\n\nThe next one:\n\n');
