import type { Column } from '../view/scan-columns.js';

const GAP = '  ';
/** One long name does not push all later rows aside. */
const MAX_COLUMN_WIDTH = 47;
/** A flexible column is shortened to this before another column is left out. */
const MIN_FLEXIBLE_WIDTH = 18;

interface Placed {
  index: number;
  width: number;
}

/** A table whose rows come in batches. A column grows to the widest cell so far, within the terminal's width. */
export class Table {
  /** The names of the columns that did not fit. */
  readonly leftOut = new Set<string>();
  readonly #columns: Column[];
  readonly #header: string[];
  readonly #widths: number[];
  readonly #maxWidth: number | undefined;
  #shownCount = 0;

  /** Without `maxWidth`, nothing is left out or shortened. */
  constructor(columns: Column[], maxWidth: number | undefined) {
    this.#columns = columns;
    this.#header = columns.map(({ name }) => name.replace('_', ' ').toUpperCase());
    this.#widths = this.#header.map(({ length }) => length);
    this.#maxWidth = maxWidth;
  }

  lines(rows: string[][]): string {
    if (rows.length === 0) return '';
    for (const row of rows) {
      for (const [index, { length }] of row.entries()) this.#widths[index] = Math.max(this.#widths[index] ?? 0, length);
    }
    const placed = this.#layout();
    // A wider row may have pushed a column out, and then the header is printed again.
    const header = placed.length === this.#shownCount ? [] : [this.#header];
    this.#shownCount = placed.length;
    const line = (row: string[]): string =>
      placed.map(({ index, width }) => this.#fit(row[index] || '-', width)).join(GAP);
    return [...header, ...rows].map((row) => `${line(row).trimEnd()}\n`).join('');
  }

  /** The end of a host name says the most, so its start is cut. */
  #fit(cell: string, width: number): string {
    return this.#maxWidth && cell.length > width ? `…${cell.slice(1 - width)}` : cell.padEnd(width);
  }

  #layout(): Placed[] {
    let placed = this.#widths.map((width, index) => ({ index, width: Math.min(width, MAX_COLUMN_WIDTH) }));
    const column = ({ index }: Placed): Column => this.#columns[index] as Column;
    const droppable = placed
      .filter((one) => column(one).dropOrder)
      .sort((a, b) => Number(column(a).dropOrder) - Number(column(b).dropOrder));
    for (;;) {
      const excess =
        placed.reduce((sum, { width }) => sum + GAP.length + width, -GAP.length) -
        (this.#maxWidth ?? Number.POSITIVE_INFINITY);
      if (excess <= 0) return placed;
      const flexible = placed.find((one) => column(one).isFlexible);
      if (flexible && flexible.width - excess >= MIN_FLEXIBLE_WIDTH) {
        flexible.width -= excess;
        return placed;
      }
      const dropped = droppable.shift();
      if (!dropped) return placed;
      this.leftOut.add(column(dropped).name.replace('_', ' '));
      placed = placed.filter((one) => one !== dropped);
    }
  }
}
