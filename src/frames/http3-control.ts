import type { Code } from '../clienthello/names.js';
import { ReassemblyBuffer } from '../clienthello/reassembly-buffer.js';
import { Cursor } from '../quic/varint.js';
import { ERROR, FRAME, FrameSplitter, Http3Error } from './http3.js';

/** Room for 128 settings of the longest kind, as over HTTP/2. */
const MAX_KEPT_BYTES = 128 * 16;

export interface Http3Setting {
  id: Code;
  value: Code;
}

/** What a client had sent on its control stream by its first request. */
export interface Http3Opening {
  settings: Http3Setting[];
  /** The types of the frames after SETTINGS. */
  frames: Code[];
  /** The client sent more frames than are recorded. */
  truncated: boolean;
}

function settingsIn(payload: Uint8Array): Http3Setting[] {
  const cursor = new Cursor(payload);
  const settings: Http3Setting[] = [];
  while (!cursor.isEmpty) settings.push({ id: cursor.code(), value: cursor.code() });
  if (cursor.isOverrun) throw new Http3Error(ERROR.frame, 'SETTINGS ends within a setting');
  return settings;
}

/**
 * Records a client's control stream (RFC 9114 §6.2.1) in bounded memory. It keeps forbidden settings too, so that the
 * report can show them.
 */
export class ControlStream {
  readonly #maxFrames: number;
  readonly #splitter = new FrameSplitter();
  /** `about` is the request that a PRIORITY_UPDATE is for (RFC 9218 §7.2). */
  readonly #frames: { type: Code; about: Code | undefined }[] = [];
  #settings: Http3Setting[] | undefined;
  #payload = new ReassemblyBuffer(MAX_KEPT_BYTES);
  #truncated = false;

  constructor(maxFrames: number) {
    this.#maxFrames = maxFrames;
  }

  /** @throws Http3Error */
  push(chunk: Uint8Array): void {
    if (this.#truncated) return;
    for (const { type, length, offset, bytes, isLast } of this.#splitter.push(chunk)) {
      if (!this.#settings && type !== FRAME.settings)
        throw new Http3Error(ERROR.missingSettings, 'the control stream does not start with SETTINGS');
      if (!this.#settings && length > MAX_KEPT_BYTES)
        throw new Http3Error(ERROR.excessiveLoad, `SETTINGS is larger than the limit of ${MAX_KEPT_BYTES} bytes`);
      this.#payload.add(offset, bytes);
      if (isLast) this.#record(type, this.#payload.contiguous);
      if (this.#truncated) return;
    }
  }

  /**
   * Returns undefined until SETTINGS has arrived. Chromium sends a PRIORITY_UPDATE for each request. Those for other
   * requests are left out, so that the fingerprint does not depend on timing.
   */
  openingAt(request: number): Http3Opening | undefined {
    const frames = this.#frames.filter(({ about = request }) => about === request).map(({ type }) => type);
    return this.#settings && { settings: this.#settings, frames, truncated: this.#truncated };
  }

  #record(type: Code, payload: Uint8Array): void {
    this.#payload = new ReassemblyBuffer(MAX_KEPT_BYTES);
    if (!this.#settings) this.#settings = settingsIn(payload);
    else if (this.#frames.length + 1 >= this.#maxFrames) this.#truncated = true;
    else this.#frames.push({ type, about: type === FRAME.priorityUpdate ? new Cursor(payload).code() : undefined });
  }
}
