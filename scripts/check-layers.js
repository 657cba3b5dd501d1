// Part of `npm run lint`: a folder of src may import only from the folders before it in LAYERS.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';

const LAYERS = [
  'system',
  'generated',
  'clienthello',
  'quic',
  'frames',
  'fingerprint',
  'input',
  'observation',
  'compare',
  'report',
  'view',
  'server',
  'daemon',
  'harness',
  'cli',
  'index.ts',
];

const source = process.argv[2] ?? 'src';
const layerOf = (path) => LAYERS.indexOf(path.split(sep)[0].replace(/\.js$/, '.ts'));

function fail(message) {
  console.error(message);
  process.exitCode = 1;
}

for (const file of readdirSync(source, { recursive: true }).filter((name) => name.endsWith('.ts'))) {
  if (layerOf(file) < 0) fail(`${file}: add its folder to LAYERS in scripts/check-layers.js`);
  const text = readFileSync(join(source, file), 'utf8');
  for (const [, target] of text.matchAll(/(?:from |import[ (])'(\.[^']+)'/g)) {
    if (layerOf(join(dirname(file), target)) > layerOf(file)) fail(`${file} may not import ${target}, a later layer`);
  }
}
