import { expect, test } from 'vitest';
import { greeting } from '../../src/cli/greeting.js';

test("on Windows, the curl line has that system's quotes, and does not ask about revocation", () => {
  const caPath = String.raw`C:\Users\Bob's PC\ca.pem`;
  const greeted = { address: { host: '::1', port: 8443 }, isSelfIssued: true, caPath, proxyProtocol: false };
  expect(greeting(greeted, 'win32')).toContain(
    `curl.exe --cacert "${caPath}" --ssl-no-revoke "https://[::1]:8443/json/v1"`,
  );
});
