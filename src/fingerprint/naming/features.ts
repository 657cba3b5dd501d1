import { EXT } from '../../clienthello/extension-types.js';
import { isGrease, withoutGrease } from '../../clienthello/grease.js';
import { type ClientHello, listOf } from '../../clienthello/hello.js';

/** Every library places these by the hello's length or by the protocol's rules, so their position shows nothing. */
const FLOATING: number[] = [EXT.padding, EXT.preSharedKey];

function hasRun(list: number[], run: number[]): boolean {
  return list.some((first, start) => first === run[0] && run.every((code, index) => list[start + index] === code));
}

type HelloLists = Record<'suites' | 'extensions' | 'schemes' | 'pointFormats', number[]>;

/** The features of a hello that the naming rules test. All lists are without GREASE. */
export class HelloFeatures {
  readonly suites: number[];
  readonly extensions: number[];
  readonly schemes: number[];
  readonly pointFormats: number[];
  readonly sendsGrease: boolean;

  constructor({ suites, extensions, schemes, pointFormats }: HelloLists) {
    this.suites = withoutGrease(suites);
    this.extensions = withoutGrease(extensions);
    this.schemes = withoutGrease(schemes);
    this.pointFormats = pointFormats;
    this.sendsGrease = suites.some(isGrease);
  }

  static of(hello: ClientHello): HelloFeatures {
    return new HelloFeatures({
      suites: hello.cipherSuites,
      extensions: listOf.extensions(hello),
      schemes: listOf.signatureSchemes(hello),
      pointFormats: listOf.pointFormats(hello),
    });
  }

  /** All of these extensions. */
  has(...codes: number[]): boolean {
    return codes.every((code) => this.extensions.includes(code));
  }

  hasAnyOf(...codes: number[]): boolean {
    return codes.some((code) => this.extensions.includes(code));
  }

  /** All of these extensions, in this order, with any others between them. */
  hasInOrder(...codes: number[]): boolean {
    return this.has(...codes) && this.#follows(codes, codes);
  }

  /** The hello has no other extensions than these, and those that it has are in this order. */
  hasOnlyInOrder(...order: number[]): boolean {
    const placed = this.extensions.filter((code) => !FLOATING.includes(code));
    return placed.every((code) => order.includes(code)) && this.#follows(placed, order);
  }

  /** These signature algorithms, one right after the other. */
  hasSignatureRun(...run: number[]): boolean {
    return hasRun(this.schemes, run);
  }

  /** Of these two cipher suites, it offers both, and the first earlier. */
  prefers(first: number, second: number): boolean {
    return this.suites.includes(first) && this.suites.indexOf(first) < this.suites.indexOf(second);
  }

  #follows(codes: number[], order: number[]): boolean {
    let last = 0;
    for (const code of this.extensions) {
      if (!codes.includes(code)) continue;
      if (order.indexOf(code) < last) return false;
      last = order.indexOf(code);
    }
    return true;
  }
}
