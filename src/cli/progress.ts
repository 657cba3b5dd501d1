/** The line is redrawn this often. A file that is read faster shows no progress. */
const INTERVAL_MS = 300;

/** One line on standard error, if that is a terminal, which says how far a file has been read. */
export class Progress {
  #total = 0;
  #read = 0;
  #dueAt = 0;
  #isShown = false;

  /** The total is 0 for a pipe. */
  begin(total: number): void {
    this.#total = total;
    this.#read = 0;
    this.#dueAt = performance.now() + INTERVAL_MS;
  }

  advance(bytes: number): void {
    this.#read += bytes;
    if (!process.stderr.isTTY || this.#read < 1e6 || performance.now() < this.#dueAt) return;
    const share =
      this.#total > 0
        ? ` of ${Math.round(this.#total / 1e6)} MB (${Math.floor((100 * this.#read) / this.#total)}%)`
        : ' MB';
    process.stderr.write(`\r${Math.round(this.#read / 1e6)}${share}\x1b[K`);
    this.#dueAt = performance.now() + INTERVAL_MS;
    this.#isShown = true;
  }

  clear(): void {
    if (this.#isShown) process.stderr.write('\r\x1b[K');
    this.#isShown = false;
  }
}
