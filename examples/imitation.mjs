// A client that imitates Firefox 149. It needs the package wreq-js, which `npm install` in the clone provides.
import { fetch } from 'wreq-js';

await fetch(process.argv[2], { browser: 'firefox_149', insecure: true });
