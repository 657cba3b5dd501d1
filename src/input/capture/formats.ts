// Compressed files, and capture formats that we do not read. Each is known by its first bytes.
import { pipeline, Readable, type Transform } from 'node:stream';
import zlib from 'node:zlib';
import { toHex } from '../../clienthello/bytes.js';
import { HelloError } from '../../clienthello/errors.js';
import { errorCode } from '../../system/setup-error.js';
import { ZstdFrameSplitter } from './zstd-frames.js';

const CHUNK_BYTES = 256 * 1024;
/** Each frame costs about 25 µs in `decompress`, and a request's body has room for 100,000 empty ones. */
const MAX_FRAMES = 1024;

interface CompressedFrames {
  split(chunk: Uint8Array): Iterable<Uint8Array>;
  readonly damage?: string | undefined;
}

interface Compression {
  name: string;
  splitter(): CompressedFrames;
  stream(options: zlib.ZlibOptions): Transform;
  whole(frame: Uint8Array, options: zlib.ZlibOptions): Uint8Array;
}

/** Node has these from 22.15. */
const { createZstdDecompress, zstdDecompressSync } = zlib as {
  createZstdDecompress?: Compression['stream'];
  zstdDecompressSync?: Compression['whole'];
};

/** With this, gzip data that is cut gives what it has. */
const GZIP_LENIENT = { finishFlush: zlib.constants.Z_SYNC_FLUSH };
/** The same for zstd. The value is `ZSTD_e_flush`, which Node 20 does not define. */
const ZSTD_LENIENT = { finishFlush: 1 };

const GZIP: Compression = {
  name: 'gzip',
  // Node reads every member of a gzip file by itself.
  splitter: () => ({ split: (chunk) => [chunk] }),
  stream: (options) => zlib.createGunzip({ ...options, ...GZIP_LENIENT }),
  whole: (bytes, options) => zlib.gunzipSync(bytes, { ...options, ...GZIP_LENIENT }),
};
const ZSTD: Compression | undefined = createZstdDecompress &&
  zstdDecompressSync && {
    name: 'zstd',
    splitter: () => new ZstdFrameSplitter(),
    stream: (options) => createZstdDecompress({ ...options, ...ZSTD_LENIENT }),
    whole: zstdDecompressSync,
  };
/** The magic number of a frame, or of a skippable frame. */
const ZSTD_START = /^28b52ffd|^5.2a4d18/;

const EDITCAP = 'editcap FILE -';

/** The hex of the first bytes, what the file is, and a command that writes a capture to standard output. */
const OTHER_FORMATS: [RegExp, string, string][] = [
  [ZSTD_START, 'compressed with zstd', 'zstd -dc FILE'],
  [/^fd377a585a00/, 'compressed with xz', 'xz -dc FILE'],
  [/^425a683.3141/, 'compressed with bzip2', 'bzip2 -dc FILE'],
  [/^04224d18/, 'compressed with lz4', 'lz4 -dc FILE'],
  [/^504b0304/, 'a zip archive', 'unzip -p FILE'],
  [/^377abcaf271c/, 'a 7-Zip archive', '7z e -so FILE'],
  [/^.{514}7573746172/, 'a tar archive', 'tar -xOf FILE'],
  [/^474d4255|^52545353/, 'a capture of Microsoft Network Monitor', EDITCAP],
  [/^736e6f6f70000000/, 'a capture of snoop', EDITCAP],
  [/^5452534e494646|^58435000/, 'a capture of Sniffer or NetXRay', EDITCAP],
  [/^7f766572/, 'a capture of OmniPeek', EDITCAP],
];
/** A tar archive has its name at offset 257. */
const SIGNATURE_BYTES = 262;

export function compressionOf(bytes: Uint8Array): Compression | undefined {
  const start = toHex(bytes.subarray(0, 4));
  if (start.startsWith('1f8b08')) return GZIP;
  return ZSTD_START.test(start) ? ZSTD : undefined;
}

/** If this is a known format that we do not read, names it and a command that converts it. */
export function otherFormatError(bytes: Uint8Array, command: 'scan' | 'decode'): HelloError | undefined {
  const start = toHex(bytes.subarray(0, SIGNATURE_BYTES));
  const [, description, converter] = OTHER_FORMATS.find(([pattern]) => pattern.test(start)) ?? [];
  if (!description) return undefined;
  return new HelloError(
    'unrecognized_input',
    `this file is ${description}; run: ${converter} | hello-mirror ${command}`,
  );
}

/** Yields the data up to any damage, and adds the damage to `notes`. */
export async function* decompressed(
  chunks: AsyncIterable<Uint8Array>,
  compression: Compression,
  notes: string[],
): AsyncIterable<Uint8Array> {
  const splitter = compression.splitter();
  // The stream reads ahead, and the source may use its buffer again.
  async function* copies(): AsyncIterable<Uint8Array> {
    for await (const chunk of chunks) yield* splitter.split(Buffer.from(chunk));
  }
  let damage: string | undefined;
  try {
    const stream = compression.stream({ chunkSize: CHUNK_BYTES });
    yield* pipeline(Readable.from(copies(), { highWaterMark: 1 }), stream, () => {});
    damage = splitter.damage;
  } catch (error) {
    if (!/^Z(?:STD)?_/.test(errorCode(error) ?? '')) throw error;
    damage = (error as Error).message;
  }
  if (damage) notes.push(`its ${compression.name} data is damaged: ${damage}`);
}

/** Returns other input unchanged. @throws HelloError if it is damaged, or unpacks to more than `maxBytes`. */
export function decompress(bytes: Uint8Array, maxBytes: number): Uint8Array {
  const compression = compressionOf(bytes);
  if (!compression) return bytes;
  const damaged = () => new HelloError('unrecognized_input', `this is ${compression.name} data, and damaged`);
  const tooLarge = (problem: string) => new HelloError('input_too_large', `${problem}; hello-mirror scan has none`);
  const tooManyBytes = () => tooLarge(`unpacked, the input is larger than the limit of ${maxBytes} bytes`);

  const splitter = compression.splitter();
  const unpacked: Uint8Array[] = [];
  let unpackedBytes = 0;
  for (const frame of splitter.split(bytes)) {
    if (unpacked.length === MAX_FRAMES)
      throw tooLarge(`the input has more ${compression.name} frames than the limit of ${MAX_FRAMES}`);
    try {
      const data = compression.whole(frame, { maxOutputLength: maxBytes });
      unpacked.push(data);
      unpackedBytes += data.length;
    } catch (error) {
      throw errorCode(error) === 'ERR_BUFFER_TOO_LARGE' ? tooManyBytes() : damaged();
    }
    if (unpackedBytes > maxBytes) throw tooManyBytes();
  }
  if (splitter.damage) throw damaged();
  return Buffer.concat(unpacked);
}
