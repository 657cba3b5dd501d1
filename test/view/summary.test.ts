import { expect, test } from 'vitest';
import { parseClientHello } from '../../src/clienthello/parse.js';
import { observeHello } from '../../src/observation/observation.js';
import { summaryOf } from '../../src/view/summary.js';
import { captured } from '../support/hellos.js';

test("a request's method, header names and values cannot control a terminal", () => {
  const request = { version: '1.1', method: 'G\x1b[2J', headers: [['x\x1b[2J', 'a\x1b]0;title\x07\x9b2J']] };
  const view = summaryOf({ ...observeHello(parseClientHello(captured('curl')), 0), request }).request;
  const [{ name, value }] = view.headers.items;
  expect(value).toContain('title');
  expect(view.title + name + value).toMatch(/^[ -~]+$/);
});
