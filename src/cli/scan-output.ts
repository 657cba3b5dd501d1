// The four formats of `scan`.
import { printable, toJson } from '../observation/text.js';
import { type Column, columnsOf, GROUP_COLUMNS, type ScanRow } from '../view/scan-columns.js';
import { Table } from './table.js';

export type ScanFormat = 'text' | 'csv' | 'v1' | 'v2';

export interface Printer {
  format(batch: ScanRow[]): string;
  /** What the user should know about the output, once it is complete. */
  notes?(): string[];
}

function cellsOf(row: ScanRow, columns: Column[]): string[] {
  return columns.map(({ cell }) => String(cell(row) ?? ''));
}

/** RFC 4180. A spreadsheet takes a cell that starts with = + - or @ for a formula, and one with ' for text. */
function csvCell(text: string): string {
  if (/^\w[\w .:/-]*$/.test(text)) return text;
  const cell = printable(text).replace(/(^|;)(?=[\s"]*[=+@-])/g, "$1'");
  return /[",;]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;
}

/** The header is printed even if no row follows. */
function csvPrinter(columns: Column[]): Printer {
  const header = [columns.map(({ name }) => name)];
  const line = (cells: string[]): string => `${cells.map(csvCell).join(',')}\n`;
  return { format: (batch) => [...header.splice(0), ...batch.map((row) => cellsOf(row, columns))].map(line).join('') };
}

function tablePrinter(columns: Column[]): Printer {
  const terminalWidth = process.stdout.isTTY ? process.stdout.columns : undefined;
  const table = new Table(columns, terminalWidth || Number(process.env.COLUMNS) || undefined);
  return {
    format: (batch) => table.lines(batch.map((row) => cellsOf(row, columns).map(printable))),
    notes: () =>
      table.leftOut.size > 0
        ? [`left out to fit the terminal: ${[...table.leftOut].join(', ')}; see --format csv`]
        : [],
  };
}

async function jsonPrinter(format: 'v1' | 'v2', hasFile: boolean): Promise<Printer> {
  const [{ observeFound }, { reportV1, reportV2 }] = await Promise.all([
    import('../observation/observation.js'),
    import('../report/report.js'),
  ]);
  const line = (row: ScanRow): string => {
    const report = (format === 'v1' ? reportV1 : reportV2)(observeFound(row, 0));
    const group = Object.fromEntries(GROUP_COLUMNS.map(({ name, cell }) => [name, cell(row)]));
    return toJson({ ...report, count: row.group?.count, ...group, file: hasFile ? row.file : undefined }, 0);
  };
  return { format: (batch) => batch.map(line).join('') };
}

export async function printerOf(format: ScanFormat, isUnique: boolean, hasFile: boolean): Promise<Printer> {
  if (format === 'v1' || format === 'v2') return jsonPrinter(format, hasFile);
  return (format === 'csv' ? csvPrinter : tablePrinter)(columnsOf(format, isUnique, hasFile));
}
