// The clients that `traits.ts` measures. Each makes two requests on two connections, so that the second can resume.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { browserCommand } from '../src/harness/browser.js';
import type { Launch } from '../src/harness/child.js';
import { findBrowser } from '../src/harness/find-browser.js';
import type { WatchedServer } from '../src/harness/watched-server.js';
import { folder } from './support.js';

export interface Start {
  server: WatchedServer;
  /** A new folder, with `ca.pem` in it. */
  home: string;
  isV6: boolean;
  paths: string[];
  requestCount(): number;
  closers: (() => void)[];
}

export interface Client {
  version: '2' | '3';
  launch(start: Start): Promise<Launch> | Launch;
}

/** A page that loads the first path in a new window, and the second in another when the mirror has answered. */
async function starterPage({ server, paths, requestCount, closers }: Start) {
  const [first, second] = paths.map((path) => JSON.stringify(server.url + path));
  const script = `open(${first});
    while (await (await fetch('/count')).text() === '0') await new Promise((resolve) => setTimeout(resolve, 100));
    setTimeout(() => open(${second}), 1000);`;
  const page = createServer((request, response) => {
    response.setHeader('content-type', 'text/html');
    response.end(request.url === '/count' ? String(requestCount()) : `<script type="module">${script}</script>`);
  }).listen(0, '127.0.0.1');
  await once(page, 'listening');
  closers.push(() => page.close().closeAllConnections());
  return `http://127.0.0.1:${page.address().port}/`;
}

const commandOf = (browser: string, { server, home }: Start, version: Client['version']) =>
  browserCommand(findBrowser(browser), server, home, { http3: version === '3' });

const chromium = (version: Client['version']): Client => ({
  version,
  async launch(start) {
    const { words, env } = await commandOf('chromium', start, version);
    const rules = `MAP localhost ${start.isV6 ? '[::1]' : '127.0.0.1'}, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`;
    const flags = [`--host-resolver-rules=${rules}`, '--disable-popup-blocking'];
    return { words: [...words.slice(0, -1), ...flags, await starterPage(start)], env };
  },
});

const firefox = (version: Client['version']): Client => ({
  version,
  async launch(start) {
    const { words, env } = await commandOf('firefox', start, version);
    // Firefox resumes no session whose certificate is only an exception.
    const trust = ['-A', '-t', 'C,,', '-n', 'mirror', '-i', join(start.home, 'ca.pem')];
    execFileSync('certutil', ['-d', `sql:${join(start.home, 'profile')}`, ...trust]);
    const preferences = [
      '"dom.disable_open_during_load", false',
      `"network.dns.${start.isV6 ? 'preferIPv6' : 'disableIPv6'}", true`,
    ];
    appendFileSync(join(start.home, 'profile/user.js'), preferences.map((one) => `user_pref(${one});\n`).join(''));
    return { words: [...words.slice(0, -1), await starterPage(start)], env };
  },
});

/** A client that gets the two URLs as its last arguments. */
const program = (command: (home: string) => string[]): Client => ({
  version: '2',
  launch: ({ server, home, isV6, paths }) => ({
    words: [...command(home), ...paths.map((path) => `https://${isV6 ? '[::1]' : '127.0.0.1'}:${server.port}${path}`)],
    env: { ...process.env, SSL_CERT_FILE: join(home, 'ca.pem'), NODE_EXTRA_CA_CERTS: join(home, 'ca.pem') },
  }),
});

const GO = `package main
import ("crypto/tls"; "io"; "net/http"; "os")
func main() {
  config := &tls.Config{ClientSessionCache: tls.NewLRUClientSessionCache(1)}
  for _, url := range os.Args[1:] {
    client := http.Client{Transport: &http.Transport{TLSClientConfig: config, ForceAttemptHTTP2: true}}
    if reply, err := client.Get(url); err == nil { io.ReadAll(reply.Body) }
  }
}`;

const JAVA = `import java.net.http.*;
class Get {
  public static void main(String[] urls) throws Exception {
    for (String url : urls)
      HttpClient.newHttpClient().send(HttpRequest.newBuilder(java.net.URI.create(url)).build(), HttpResponse.BodyHandlers.ofString());
  }
}`;

const NODE = `let session;
for (const url of process.argv.slice(1).map((text) => new URL(text))) {
  const client = (await import('node:http2')).connect(url, { session });
  client.on('connect', (_, socket) => socket.on('session', (ticket) => { session = ticket; }));
  await client.request({ ':path': url.pathname + url.search }).toArray();
  client.close();
}`;

/** Compiles the source once. Returns the folder that has the result. */
function compiled(file: string, source: string, [compiler, ...args]: string[]) {
  if (!existsSync(join(folder, file))) {
    writeFileSync(join(folder, file), source);
    execFileSync(compiler, [...args, file], { cwd: folder });
  }
  return folder;
}

function java(home: string) {
  const store = join(home, 'trust.p12');
  const flags = ['-importcert', '-noprompt', '-file', join(home, 'ca.pem'), '-keystore', store, '-storepass', 'secret'];
  execFileSync('keytool', flags, { stdio: 'ignore' });
  const trust = [`-Djavax.net.ssl.trustStore=${store}`, '-Djavax.net.ssl.trustStorePassword=secret'];
  return ['java', ...trust, '-cp', compiled('Get.java', JAVA, ['javac']), 'Get'];
}

export const CLIENTS: Record<string, Client> = {
  chromium: chromium('2'),
  firefox: firefox('2'),
  'chromium-h3': chromium('3'),
  'firefox-h3': firefox('3'),
  curl: program((home) => ['curl', '-s', '--noproxy', '*', '--cacert', join(home, 'ca.pem')]),
  go: program(() => [join(compiled('get.go', GO, ['go', 'build']), 'get')]),
  java: program(java),
  node: program(() => [process.execPath, '--input-type=module', '-e', NODE]),
};
