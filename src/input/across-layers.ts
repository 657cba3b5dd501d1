// Two hellos in one paste often come from two tools, and so are under different layers of quoting. Undoing the layer of
// one can destroy the other. This collects the whole hellos of every reading.
import { messageOf } from '../clienthello/parse.js';
import type { Choice, Chosen } from './choose.js';
import { identityOf } from './hello-list.js';
import { recordStartsIn } from './text/search-windows.js';
import type { WorkBudget } from './text/work-budget.js';

/** In any notation, this many digits from the start of a hello include a part of its random. */
const IDENTIFYING_DIGITS = 80;
/** Enough for those digits, and for packet headers before them. */
const START_CHARACTERS = 1024;
/** The type and the length of a handshake message. */
const HANDSHAKE_HEADER_BYTES = 4;

/** Most layers change only the punctuation and spaces between the digits. */
function digitsAt(text: string, at: number): string {
  return text.slice(at, at + START_CHARACTERS).replace(/[^\da-f]+/gi, '');
}

const identityOfChoice = ({ hello }: Choice): string => identityOf(messageOf(hello));

/** Undoing a layer that was not there may change or shift a few bytes, so two readings of one hello can differ. */
function isSameHello(a: string, b: string): boolean {
  const equalBytes = [...a].filter((byte, index) => byte === b[index]).length;
  return a.startsWith(b.slice(0, HANDSHAKE_HEADER_BYTES)) && 2 * equalBytes > Math.min(a.length, b.length);
}

export class HellosAcrossLayers {
  readonly #hellos: Choice[] = [];
  readonly #knownStarts: string[] = [];

  add(text: string, hellos: Choice[]): void {
    for (const choice of hellos.filter(({ leftoverBytes }) => leftoverBytes === 0)) {
      this.#hellos.push(choice);
      this.#knownStarts.push(digitsAt(text, choice.at));
    }
  }

  /** A cheap test, so that a paste of one hello is not read again for each layer. It stops at half of the budget. */
  mayBeMoreIn(text: string, budget: WorkBudget): boolean {
    for (const at of recordStartsIn(text)) {
      budget.spend('start');
      if (budget.isHalfSpent) return false;
      const start = digitsAt(text, at).slice(0, IDENTIFYING_DIGITS);
      if (!this.#knownStarts.some((known) => known.includes(start))) return true;
    }
    return false;
  }

  /** Undoing a layer only shortens the text, and by less than a hello, so positions in two readings give the order. */
  mergedWith(chosen: Chosen): Chosen {
    const known = chosen.hellos.map(identityOfChoice);
    const hellos: Chosen['hellos'] = [...chosen.hellos];
    for (const choice of this.#hellos.filter((one) => !chosen.hellos.includes(one))) {
      const identity = identityOfChoice(choice);
      if (known.some((other) => isSameHello(identity, other))) continue;
      known.push(identity);
      hellos.push(choice);
    }
    if (hellos.length === chosen.hellos.length) return chosen;
    const damaged = chosen.damaged.filter((identity) => !known.some((other) => isSameHello(identity, other)));
    return { ...chosen, hellos: hellos.sort((a, b) => a.at - b.at), damaged };
  }
}
