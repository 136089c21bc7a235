import { CsvError, parse } from 'csv-parse';
import { LRUCache } from 'lru-cache';
import { isMapping } from '../policy/values.ts';
import { type Cells, columnsOf, RowError } from './row.ts';

/** Takes a log's lines that are not blank. Throws {@link LineError} where it cannot go on. */
export interface Format {
  write(line: number, text: string): void;
  end(): Promise<void>;
}

/** Gets each record. `read` throws {@link RowError} for a bad one. */
export type OnRecord = (line: number, read: () => Cells) => void;

export class LineError extends Error {
  readonly line: number;

  constructor(line: number, message: string) {
    super(message);
    this.line = line;
  }
}

const DELIMITERS = [',', ';', '\t', '|'];
const FRACTIONAL = ['duration_ms', 'waited_ms', 'work_ms', 'cost'];
const MAX_RECORD_LENGTH = 1024 * 1024;

/** Chosen by the first line. */
export function formatOf(line: number, text: string, onRecord: OnRecord): Format {
  const start = text.trimStart()[0];
  if (start === '[') throw new LineError(line, `Give JSON Lines or CSV. jq -c '.[]' makes lines of a JSON array.`);
  return start === '{' ? jsonLines(onRecord) : csv(text, onRecord);
}

function jsonLines(onRecord: OnRecord): Format {
  // Null for keys that need no renaming.
  const shapes = new LRUCache<string, { columns: string[] | null }>({ max: 100 });
  const read = (text: string): Cells => {
    const object = parseObject(text);
    const keys = Object.keys(object);
    const signature = keys.join('\n');
    let shape = shapes.get(signature);
    if (!shape) {
      const columns = columnsOf(keys);
      shape = { columns: columns.join('\n') === signature ? null : columns };
      shapes.set(signature, shape);
    }
    return shape.columns ? cellsOf(shape.columns, Object.values(object)) : object;
  };
  return { write: (line, text) => onRecord(line, () => read(text)), end: async () => {} };
}

function parseObject(text: string): Cells {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    // The parser's message would quote the line, which may hold anything.
    throw new RowError('The line is not valid JSON. Give one whole object on each line.');
  }
  if (!isMapping(value)) throw new RowError('The line is not a JSON object.');
  return value;
}

function csv(firstLine: string, onRecord: OnRecord): Format {
  // Excel reads and some programs write a first line such as "sep=;".
  const stated = /^sep=(.)$/i.exec(firstLine)?.[1];
  const delimiter =
    stated ?? DELIMITERS.reduce((a, b) => (firstLine.split(b).length > firstLine.split(a).length ? b : a));
  /** The numbers of the lines that the parser has been given and has not made a record of. */
  const pending: number[] = [];
  let [linesTaken, skipFirst] = [0, stated !== undefined];
  let columns: string[] | undefined;

  const take = (values: string[], { lines }: { lines: number }): null => {
    const [line = 0] = pending.splice(0, lines - linesTaken);
    linesTaken = lines;
    const known = columns;
    if (!known) columns = readHeading(line, values);
    else if (values.some((value) => value !== '')) onRecord(line, () => csvCells(known, values, delimiter));
    return null;
  };
  const parser = parse({
    delimiter,
    record_delimiter: '\n',
    trim: true,
    relax_column_count: true,
    max_record_size: MAX_RECORD_LENGTH,
    on_record: take,
  });
  const closed = new Promise((resolve) => parser.on('error', resolve).on('close', resolve).resume());
  const check = (): void => {
    const error = parser.errored;
    if (!(error instanceof CsvError)) {
      if (error) throw error;
      return;
    }
    const tooLong = error.code === 'CSV_MAX_RECORD_SIZE';
    const problem = tooLong
      ? 'The row is longer than 1 MiB, or a quote is not closed.'
      : 'A quote is misplaced or not closed.';
    throw new LineError(pending[0] ?? 0, problem);
  };
  return {
    write(line, text) {
      if (skipFirst) skipFirst = false;
      else {
        pending.push(line);
        parser.write(`${text}\n`);
        check();
      }
    },
    async end() {
      parser.end();
      await closed;
      check();
    },
  };
}

function readHeading(line: number, headings: string[]): string[] {
  const columns = columnsOf(headings);
  const missing = ['time', 'account'].find((name) => !columns.includes(name));
  if (missing) throw new LineError(line, `The first row must name the columns, and it has no "${missing}".`);
  const twice = columns.find((name, index) => name !== '' && columns.indexOf(name) < index);
  if (twice) throw new LineError(line, `Two columns are named "${twice}".`);
  return columns;
}

function csvCells(columns: readonly string[], values: string[], delimiter: string): Cells {
  if (values.length < columns.length || values.slice(columns.length).some((value) => value !== '')) {
    throw new RowError(`The row has ${values.length} fields, and the heading ${columns.length}.`);
  }
  const cells = cellsOf(columns, values);
  // Spreadsheets separate by semicolons where the comma is the decimal mark.
  if (delimiter === ';') for (const name of FRACTIONAL) cells[name] &&= String(cells[name]).replace(',', '.');
  return cells;
}

function cellsOf(columns: readonly string[], values: readonly unknown[]): Record<string, unknown> {
  const cells: Record<string, unknown> = {};
  for (const [index, column] of columns.entries()) cells[column] = values[index];
  return cells;
}
