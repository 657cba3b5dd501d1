// What stands around a hello in a log.
const two = (number: number) => String(number % 60).padStart(2, '0');
const LEVELS = ['DEBUG', 'INFO', 'WARN'];

/** Each gives the prefix of a line, by its number. */
export const PREFIXES: ((line: number) => string)[] = [
  () => '> ',
  () => '# ',
  () => '// ',
  () => '\t',
  () => 'web_1  | ',
  (line) => `2026-12-20T16:03:${two(line)}.${1000000 + 311 * line}Z `,
  (line) => `16:03:${two(line)} `,
  (line) => `Dec 20 16:03:${two(line >> 3)} cafe proxy[1603]: `,
  (line) => `[${(line / 100).toFixed(6).padStart(11)}] `,
  (line) => `[${LEVELS[line % 3].padEnd(5)}] `,
  (line) => `${'DIE'[line % 3]} (${7 * line}) net: `,
  (line) => `12-20 16:03:01.${100 + (line % 900)}  1603  1610 D tls     : `,
  (line) => `client.log:${line}: `,
  (line) => `${String(line).padStart(6)}\t`,
];

export const NEIGHBOURS = [
  '',
  'Connecting to 192.0.2.1:443',
  'Bob\'s proxy can\'t say "hello"',
  '12 packets captured',
  '2026-12-20',
  'depth=0 CN = localhost',
  'link/ether 02:42:ac:11:00:02 brd ff:ff:ff:ff:ff:ff',
  'commit 3f786850e387550fdab836ed7e6dc881de23001b',
  'write(4, "\\1\\0\\0\\0\\0\\0\\0\\0", 8) = 8',
  'read(3, "\\26\\3\\3\\0z", 5) = 5',
  'ciphers [4865, 4866, 49195]',
  '0000: 15 03 03 00 02 02 28                            ......(',
  '----------',
];
