// QPACK (RFC 9204). We announce a dynamic table of size 0, so the static table is all there is.
import { encodeString, FieldReader, FrameError, type Header, HeaderList, staticTable } from './fields.js';

/** Appendix A, from index 0. */
// biome-ignore format: a table
const STATIC = staticTable([
  ':authority', [':path', '/'], ['age', '0'], 'content-disposition', ['content-length', '0'], 'cookie', 'date', 'etag',
  'if-modified-since', 'if-none-match', 'last-modified', 'link', 'location', 'referer', 'set-cookie',
  [':method', 'CONNECT', 'DELETE', 'GET', 'HEAD', 'OPTIONS', 'POST', 'PUT'], [':scheme', 'http', 'https'],
  [':status', '103', '200', '304', '404', '503'], ['accept', '*/*', 'application/dns-message'],
  ['accept-encoding', 'gzip, deflate, br'], ['accept-ranges', 'bytes'],
  ['access-control-allow-headers', 'cache-control', 'content-type'], ['access-control-allow-origin', '*'],
  ['cache-control', 'max-age=0', 'max-age=2592000', 'max-age=604800', 'no-cache', 'no-store', 'public, max-age=31536000'],
  ['content-encoding', 'br', 'gzip'],
  ['content-type', 'application/dns-message', 'application/javascript', 'application/json',
    'application/x-www-form-urlencoded', 'image/gif', 'image/jpeg', 'image/png', 'text/css', 'text/html; charset=utf-8',
    'text/plain', 'text/plain;charset=utf-8'],
  ['range', 'bytes=0-'],
  ['strict-transport-security', 'max-age=31536000', 'max-age=31536000; includesubdomains',
    'max-age=31536000; includesubdomains; preload'],
  ['vary', 'accept-encoding', 'origin'], ['x-content-type-options', 'nosniff'], ['x-xss-protection', '1; mode=block'],
  [':status', '100', '204', '206', '302', '400', '403', '421', '425', '500'], 'accept-language',
  ['access-control-allow-credentials', 'FALSE', 'TRUE'], ['access-control-allow-headers', '*'],
  ['access-control-allow-methods', 'get', 'get, post, options', 'options'],
  ['access-control-expose-headers', 'content-length'], ['access-control-request-headers', 'content-type'],
  ['access-control-request-method', 'get', 'post'], ['alt-svc', 'clear'], 'authorization',
  ['content-security-policy', "script-src 'none'; object-src 'none'; base-uri 'none'"], ['early-data', '1'], 'expect-ct',
  'forwarded', 'if-range', 'origin', ['purpose', 'prefetch'], 'server', ['timing-allow-origin', '*'],
  ['upgrade-insecure-requests', '1'], 'user-agent', 'x-forwarded-for', ['x-frame-options', 'deny', 'sameorigin'],
]);

const USES_DYNAMIC_TABLE = 'a header block refers to the dynamic table, whose size is 0';

function staticAt(index: number): Header {
  const header = STATIC[index];
  if (!header) throw new FrameError(`a header block refers to index ${index}, which is not in the table`);
  return header;
}

/** §4.5. @throws FrameError */
export function decodeQpack(block: Uint8Array, maxListSize: number): HeaderList {
  const reader = new FieldReader(block);
  const list = new HeaderList(maxListSize);
  const requiredInsertCount = reader.integer(8);
  reader.integer(7); // Delta Base
  if (requiredInsertCount > 0) throw new FrameError(USES_DYNAMIC_TABLE);
  for (let first = reader.peek(); first !== undefined; first = reader.peek()) {
    if ((first & 0xc0) === 0xc0) list.add(staticAt(reader.integer(6)));
    else if ((first & 0xd0) === 0x50) list.add([staticAt(reader.integer(4))[0], reader.string()]);
    else if ((first & 0xe0) === 0x20) list.add([reader.string(3), reader.string()]);
    else throw new FrameError(USES_DYNAMIC_TABLE);
  }
  return list;
}

/** §4.5.6: literals only. */
export function encodeQpack(headers: Header[]): Buffer {
  const lines = headers.map(([name, value]) => encodeString(name, 3, 0x20) + encodeString(value));
  return Buffer.from(`\0\0${lines.join('')}`, 'latin1');
}
