// Generated pastes with known answers. The other files try each form alone, and this one tries them together.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HelloError } from '../../src/index.js';
import { readHellos } from '../../src/input/read.js';
import { hex, SEEDED } from '../support/hellos.js';
import { anyCutPart, anyDamagedPart, anyPart, anyPlain, type Part, pasteOf } from '../support/pastes.js';

const RUNS = { ...SEEDED, numRuns: 120 };

function outcomeOf(...parts: Part[]) {
  try {
    const list = readHellos(pasteOf(...parts));
    return { hellos: Array.from(list.all(), ({ hello }) => hex(hello.raw)), leftOut: list.leftOut.join() };
  } catch (error) {
    if (error instanceof HelloError) return { hellos: [], error: error.message };
    throw error;
  }
}

/** One number alone on a line cannot be told from the numbers of its prefix. */
const anyReadable = anyPart.filter(({ name }) => !name.startsWith('a number a line, behind'));
const areDifferent = ([a, b]: Part[]) => !a.hello.equals(b.hello);

test('two hellos are both read, in order, whatever their forms', () => {
  const holds = fc.property(fc.tuple(anyReadable, anyReadable).filter(areDifferent), (parts) => {
    expect(outcomeOf(...parts)).toEqual({ hellos: parts.map(({ hello }) => hex(hello)), leftOut: '' });
  });
  fc.assert(holds, RUNS);
});

test('a cut hello is never replaced by the one after it', () => {
  const holds = fc.property(fc.tuple(anyCutPart, anyPlain).filter(areDifferent), (parts) => {
    expect(outcomeOf(...parts).error).toMatch(/A whole hello follows it/);
  });
  fc.assert(holds, RUNS);
});

test('a cut hello after a whole one is counted', () => {
  const holds = fc.property(fc.tuple(anyPlain, anyCutPart).filter(areDifferent), (parts) => {
    expect(outcomeOf(...parts)).toEqual({
      hellos: [hex(parts[0].hello)],
      leftOut: expect.stringContaining('1 other hello, damaged or cut short'),
    });
  });
  fc.assert(holds, RUNS);
});

test('damage gives the same hello or an error', () => {
  const holds = fc.property(anyDamagedPart, (part) => {
    // If the line with the record header is lost, the rest is the same hello as a bare message.
    expect([[], [hex(part.hello)], [hex(part.hello.subarray(5))]]).toContainEqual(outcomeOf(part).hellos);
  });
  fc.assert(holds, RUNS);
});
