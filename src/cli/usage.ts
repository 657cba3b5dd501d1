// The texts around Commander's own help, and its error messages.
import { fileURLToPath } from 'node:url';
import { printable } from '../observation/text.js';
import { wrap } from './terminal.js';

const PLACEHOLDERS =
  'COMMAND runs without a shell. In it, {url}, {host}, {port}, {ca} (a PEM file) and {proxy} are filled in. It also ' +
  'gets the variables HELLO_MIRROR_URL and HELLO_MIRROR_CA.';

const EXIT_STATUS = 'Exit status: 0 for success, 1 for a mismatch, 2 for an error or no hello seen.';

const HELP: Record<string, { examples: string[]; remark?: string; page?: string }> = {
  'hello-mirror': {
    examples: [
      'hello-mirror',
      "hello-mirror record client.json -- curl --cacert '{ca}' '{url}'",
      'hello-mirror decode dump.txt',
    ],
  },
  serve: {
    page: 'docs/server.md',
    examples: [
      'hello-mirror serve localhost:9000',
      'hello-mirror serve -c fullchain.pem -k privkey.pem -u nobody :443',
    ],
  },
  decode: {
    page: 'docs/decode.md',
    examples: ['hello-mirror decode dump.txt', 'hello-mirror decode --all --format v1 debug.log'],
  },
  scan: {
    page: 'docs/decode.md',
    examples: ['hello-mirror scan --unique traffic.pcap', 'tcpdump -U -w - | hello-mirror scan'],
  },
  capture: {
    page: 'docs/other-clients.md',
    examples: ["hello-mirror capture -- curl --cacert '{ca}' '{url}'", 'hello-mirror capture --browser firefox'],
    remark: PLACEHOLDERS,
  },
  record: {
    page: 'docs/ci.md',
    examples: [
      'hello-mirror record chromium.json --browser chromium',
      "hello-mirror record client.json --ignore headers -- ./my-client '{url}'",
    ],
    remark: PLACEHOLDERS,
  },
  check: {
    page: 'docs/ci.md',
    examples: [
      "hello-mirror check client.json -- ./my-client '{url}'",
      "hello-mirror check stock:chromium -- ./my-imitation '{url}'",
    ],
    remark: `${PLACEHOLDERS} ${EXIT_STATUS}`,
  },
  diff: {
    page: 'docs/compare.md',
    examples: [
      'hello-mirror diff old.json new.pcap',
      'hello-mirror diff t13d1517h2_8daaf6152771_cb7bf5808d99 dump.txt',
    ],
  },
};

/** Wraps at the same width as Commander. */
function paragraph(text: string): string {
  return `\n${wrap(text, (process.stdout.isTTY && process.stdout.columns) || 80).join('\n')}`;
}

export function helpAfter(command: string): string {
  const { examples = [], remark, page = 'README.md' } = HELP[command] ?? {};
  return [
    ...(remark ? [paragraph(remark)] : []),
    '\nExamples:',
    ...examples.map((line) => `  ${line}`),
    ...(command === 'hello-mirror' ? [paragraph(EXIT_STATUS)] : []),
    `\nThe manual: ${fileURLToPath(new URL(`../../${page}`, import.meta.url))}`,
  ].join('\n');
}

/** Makes one printable line of an error from Commander. `command` is the command whose arguments were being parsed. */
export function usageError(text: string, command: string): string {
  const [, problem = text, suggestion] = /^error: (.*?)(?:\n\(Did you mean (.*)\?\))?\n$/s.exec(text) ?? [];
  const message = problem.replace(
    /^unknown command '(.*)'$/s,
    '"$1" is neither a command nor an address such as localhost:8443',
  );
  const wantsAddress =
    command === 'serve' && /^unknown option '(?:-p|--(?:port|host|listen|bind|address))\b/.test(problem);
  const hint = wantsAddress
    ? '; give the address as an argument, such as localhost:9000 or :9000'
    : suggestion && `; did you mean ${suggestion}?`;
  return `hello-mirror: ${printable(message)}${hint ?? ''}\n`;
}
