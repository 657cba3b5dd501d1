import { nibbleAt } from '../../input/text/digits.js';

const BASE64 = /^(FgM|AQ)[\w+/%-]{48,}=*$/;
const DECIMAL = /^-?\d+(?:\.\d+)?(?:e-?\d+)?$/;
/** The first bytes of a hello: in hex, with or without separators and quotes, or in base64. */
const HELLO_START = /^\W{0,3}(?:0x|\\x)?(?:16(?:$|\W{0,2}(?:0x|\\x)?03)|01\W?00)|^(?:FgM|AQ[\w+/-]{48})/;

/** Returns bytes and not text, because a query can carry a hello's raw bytes. */
function percentDecode(encoded: string): Buffer {
  // A + is a space, except in base64 that someone put into a URL as it was.
  const plus = BASE64.test(encoded) ? 0x2b : 0x20;
  const bytes = Buffer.allocUnsafe(encoded.length);
  let length = 0;
  for (let at = 0; at < encoded.length; at++) {
    const code = encoded.charCodeAt(at);
    const escaped = code === 0x25 ? (nibbleAt(encoded, at + 1) << 4) | nibbleAt(encoded, at + 2) : -1;
    if (escaped >= 0) {
      bytes[length++] = escaped;
      at += 2;
    } else {
      bytes[length++] = code === 0x2b ? plus : code;
    }
  }
  return bytes.subarray(0, length);
}

/** The field `hello` of a URL-encoded form or query. */
export function formField(form: string): Buffer | undefined {
  const value = /(?:^|&)hello=([^&]*)/.exec(form)?.[1];
  return value === undefined ? undefined : percentDecode(value);
}

function startsAsHello(bytes: Buffer): boolean {
  return HELLO_START.test(bytes.toString('latin1', 0, 64)) || (bytes[0] === 0x16 && bytes[1] === 3);
}

/**
 * Returns the hello in a query, or undefined if the query is empty or is something else, such as a cache buster. The
 * public mirrors ignore every query. So the compatible routes set `isStrict`: a bare query must start like a hello.
 */
export function queryInput(query: string, isStrict: boolean): Buffer | undefined {
  if (query === '') return undefined;
  const [first = ''] = query.split('&', 1);
  const hasFields = query.includes('=');
  if (hasFields && !/^[\da-f]{16}/i.test(first) && !BASE64.test(first)) return formField(query);
  const bytes = percentDecode(hasFields ? first : query);
  const mustStartAsHello = isStrict || DECIMAL.test(first);
  return mustStartAsHello && !startsAsHello(bytes) ? formField(query) : bytes;
}

/** Splits a request's target, which may be a whole URL. */
export function splitTarget(target: string): { path: string; query: string } {
  const [, path, query = ''] = /^(?:[a-z]+:\/\/[^/?#]*)?([^?#]*)(?:\?([^#]*))?/is.exec(target) ?? [];
  return { path: path || '/', query };
}
