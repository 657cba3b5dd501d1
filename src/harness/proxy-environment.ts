// Makes common clients use our proxy and trust its CA, without changing any of the user's files.
import { execFile } from 'node:child_process';
import { readFile, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';

/** Clients differ in which case they read. npm, pip and Cargo prefer their files to the general variables, but not to their own. */
const PROXY_VARIABLES = [
  'HTTPS_PROXY',
  'HTTP_PROXY',
  'ALL_PROXY',
  'https_proxy',
  'http_proxy',
  'all_proxy',
  'npm_config_https_proxy',
  'npm_config_proxy',
  'PIP_PROXY',
  'CARGO_HTTP_PROXY',
];
/** OpenSSL and Go read the first. */
const CA_VARIABLES = [
  'SSL_CERT_FILE',
  'CURL_CA_BUNDLE',
  'REQUESTS_CA_BUNDLE',
  'PIP_CERT',
  'NODE_EXTRA_CA_CERTS',
  'npm_config_cafile',
  'GIT_SSL_CAINFO',
  'AWS_CA_BUNDLE',
  'CARGO_HTTP_CAINFO',
  'DENO_CERT',
];

/** An environment in which common clients use the proxy for every host, and trust its CA. */
export function proxiedEnvironment(inherited: NodeJS.ProcessEnv, proxyUrl: string, caPath: string): NodeJS.ProcessEnv {
  const isInTheWay = (name: string): boolean => /_(?:no_?)?proxy$|^npm_config_ca(?:file)?$/i.test(name);
  return {
    ...Object.fromEntries(Object.entries(inherited).filter(([name]) => !isInTheWay(name))),
    ...Object.fromEntries(PROXY_VARIABLES.map((name) => [name, proxyUrl])),
    ...Object.fromEntries(CA_VARIABLES.map((name) => [name, caPath])),
    // npm skips an empty variable, and would then take the exceptions in its files.
    npm_config_noproxy: 'none.invalid',
    NODE_USE_ENV_PROXY: '1',
  };
}

/** The first of these files that can be read, or "". */
async function firstFile(...paths: (string | undefined)[]): Promise<string> {
  for (const path of paths) {
    const text = path && (await readFile(path, 'utf8').catch(() => undefined));
    if (typeof text === 'string') return text;
  }
  return '';
}

/** git prefers a proxy for one URL or remote to `http.proxy`, so every such key of the user's is overridden too. */
async function gitOverrides(env: NodeJS.ProcessEnv, proxyUrl: string): Promise<NodeJS.ProcessEnv> {
  const listed = await new Promise<string>((resolve) =>
    // It fails if git is not installed or has no such key. The list is then empty.
    execFile(
      'git',
      ['config', '--name-only', '--get-regexp', '^(http|remote)\\..*\\.proxy$'],
      { env },
      (_error, stdout) => resolve(stdout),
    ),
  );
  const overrides: NodeJS.ProcessEnv = {};
  let count = Number(env.GIT_CONFIG_COUNT) || 0;
  for (const key of ['http.proxy', ...listed.split('\n').filter(Boolean)]) {
    overrides[`GIT_CONFIG_KEY_${count}`] = key;
    overrides[`GIT_CONFIG_VALUE_${count++}`] = proxyUrl;
  }
  return { ...overrides, GIT_CONFIG_COUNT: String(count) };
}

/**
 * Variables for the clients whose configuration files win over `proxiedEnvironment`. curl and wget get a copy of the
 * user's file in `folder`, with our settings at its end, because the other settings may change their fingerprint.
 */
export async function proxyOverrides(
  env: NodeJS.ProcessEnv,
  proxyUrl: string,
  caPath: string,
  folder: string,
  platform = process.platform,
): Promise<NodeJS.ProcessEnv> {
  const inFolder = (base: string | undefined, name: string): string | undefined => base && join(base, name);
  const home = env.HOME ?? homedir();
  const wgetrc = await firstFile(env.WGETRC, join(home, '.wgetrc'));
  const isWindows = platform === 'win32';
  // On Windows, an older curl knows only the second name.
  const curlNames = isWindows ? ['.curlrc', '_curlrc'] : ['.curlrc'];
  const curlrcIn = (base: string | undefined): (string | undefined)[] => curlNames.map((name) => inFolder(base, name));
  const curlrc = await firstFile(
    ...curlrcIn(env.CURL_HOME),
    inFolder(env.XDG_CONFIG_HOME, 'curlrc'),
    ...curlrcIn(home),
    ...(isWindows ? [env.USERPROFILE, env.APPDATA].flatMap(curlrcIn) : []),
    join(home, '.config', 'curlrc'),
  );
  const wgetLines = [
    wgetrc,
    'use_proxy = on',
    `https_proxy = ${proxyUrl}`,
    `http_proxy = ${proxyUrl}`,
    'no_proxy =',
    `ca_certificate = ${caPath}`,
  ];
  const curlLines = [curlrc, `proxy = "${proxyUrl}"`, 'noproxy = ""', `cacert = ${JSON.stringify(caPath)}`];
  // Schannel fails where it cannot ask whether a certificate was revoked.
  if (isWindows) curlLines.push('ssl-no-revoke');
  await writeFile(join(folder, 'wgetrc'), `${wgetLines.join('\n')}\n`);
  for (const name of curlNames) await writeFile(join(folder, name), `${curlLines.join('\n')}\n`);
  return { WGETRC: join(folder, 'wgetrc'), CURL_HOME: folder, ...(await gitOverrides(env, proxyUrl)) };
}
