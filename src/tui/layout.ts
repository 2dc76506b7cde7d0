// Turns the model into the rows of a screen. The cost depends on the size of the screen, not of the project.
import { formatDuration, oneLine } from "../wording/text.js";
import { clip, clipMiddle, fit, widthOf, withoutCodes, wrap } from "./cells.js";
import { briefDetails, wholeDetails } from "./details.js";
import { feedLine } from "./feed.js";
import { footer, header, helpLines } from "./header-footer.js";
import type { PaneBoxes } from "./keys.js";
import { HEADING_WIDTH, type Model, type Pane } from "./model.js";
import type { Page } from "./pager.js";
import type { Row } from "./row-order.js";
import { bold, cyan, dim, formatTimer, inverse, red, STATUSES, statusOf } from "./style.js";

const MIN_WIDTH = 40;
const MIN_HEIGHT = 12;
/** The least width for two columns. Below it, commands need the whole width. */
const WIDE = 140;
const STATE_WIDTH = "⊘ unneeded".length;
const TIME_WIDTH = "100 ms".length;

export interface Frame {
  readonly rows: string[];
  readonly boxes: PaneBoxes;
  /** The rows that PgUp and PgDn move by. */
  readonly page: number;
}

interface Content {
  readonly title: string;
  /** Goes at the right of the title. */
  readonly note?: string;
  readonly rows: readonly string[];
}

type Column = readonly (readonly [pane: Pane, height: number])[];

export function drawFrame(model: Model, width: number, height: number, now: number): Frame {
  if (width < MIN_WIDTH || height < MIN_HEIGHT) {
    const rows = [
      header(model, width, now),
      "The window is too small.",
      `It needs ${MIN_WIDTH}x${MIN_HEIGHT}.`,
    ];
    return { rows: rows.slice(0, height).map((row) => clip(row, width)), boxes: {}, page: 1 };
  }
  const body =
    model.view === "panes"
      ? drawPanes(model, width, height - 2, now)
      : drawAlone(model, width, height - 2, now);
  return { ...body, rows: [header(model, width, now), ...body.rows, clip(footer(model, width), width)] };
}

/** Without side borders, which would be copied with the text. */
function drawAlone(model: Model, width: number, height: number, now: number): Frame {
  const page = height - 1;
  let content: Content;
  if (model.view === "help") {
    const { rows, range } = model.pagers.help.show(helpLines(model), width - 2, page);
    content = { title: "Keys", note: rangeNote(range), rows: rows.map((row) => ` ${row}`) };
  } else {
    const { step } = model;
    const status = step && statusOf(step);
    const state = status ? `${STATUSES[status].mark} ${status} ` : "";
    const output = CONTENTS.output(model, width, page, now);
    const label = clipMiddle(
      oneLine(step?.label ?? ""),
      width - 9 - state.length - (output.note?.length ?? 0),
    );
    content = { ...output, title: state + label };
  }
  const rows = Array.from({ length: page }, (_, i) => content.rows[i] ?? "");
  return { rows: [titleRow(content, width, "━━", true), ...rows], boxes: {}, page };
}

function drawPanes(model: Model, width: number, height: number, now: number): Frame {
  const columns = width >= WIDE ? twoColumns(model, height) : [oneColumn(model, height)];
  const rows: string[] = Array(height).fill("");
  const boxes: PaneBoxes = {};
  let x = 0;
  for (const column of columns) {
    const columnWidth = x === 0 ? Math.floor(width / columns.length) : width - x;
    const drawn: string[] = [];
    for (const [pane, inner] of column) {
      boxes[pane] = { x, y: drawn.length + 1, width: columnWidth, height: inner + 1 };
      const content = CONTENTS[pane](model, columnWidth - 4, inner, now);
      drawn.push(titleRow(content, columnWidth, drawn.length === 0 ? "╭╮" : "├┤", pane === model.focus));
      for (let i = 0; i < inner; i++)
        drawn.push(`${dim("│")} ${fit(content.rows[i] ?? "", columnWidth - 4)} ${dim("│")}`);
    }
    drawn.push(dim(`╰${"─".repeat(columnWidth - 2)}╯`));
    drawn.forEach((row, y) => {
      rows[y] += row;
    });
    x += columnWidth;
  }
  return { rows, boxes, page: Math.max(1, (boxes[model.focus]?.height ?? 0) - 1) };
}

/** No height depends on the selected step, so that nothing jumps while the selection moves. */
function oneColumn({ focus, table }: Model, height: number): Column {
  const room = height - 5;
  const share = (fraction: number): number => Math.max(1, Math.round(room * fraction));
  const sizes = {
    steps: Math.min(share(focus === "steps" ? 0.38 : 0.17), Math.max(table.size, 3)),
    details: Math.min(share(0.23), 5),
    output: share(0.12),
    changes: share(0.12),
  };
  const grower = focus === "steps" ? "output" : focus;
  sizes[grower] += room - Object.values(sizes).reduce((total, size) => total + size);
  return Object.entries(sizes) as [Pane, number][];
}

function twoColumns({ focus }: Model, height: number): Column[] {
  const room = height - 3;
  const changes = Math.round(room * (focus === "changes" ? 0.7 : 0.25));
  const details = focus === "details" ? Math.round(room * 0.7) : Math.min(5, Math.floor(room / 2));
  return [
    [
      ["steps", room - changes],
      ["changes", changes],
    ],
    [
      ["details", details],
      ["output", room - details],
    ],
  ];
}

/** The focus shows in the weight of the line, and not only in its colour. */
function titleRow({ title, note }: Content, width: number, corners: string, hasFocus: boolean): string {
  const line = hasFocus ? "━" : "─";
  const paint = hasFocus ? cyan : dim;
  const end = note ? ` ${note} ` : "";
  const text = ` ${clip(title, width - 7 - widthOf(end))} `;
  const middle = line.repeat(width - 4 - widthOf(text + end));
  return (
    paint(corners[0] + line) + (hasFocus ? bold(text) : text) + paint(middle) + end + paint(line + corners[1])
  );
}

function rangeNote(range: Page["range"]): string | undefined {
  return range && `lines ${range.first}-${range.last} of ${range.total}`;
}

function paged(title: string, { rows, range }: Page, ifEmpty: string): Content {
  return { title, note: rangeNote(range), rows: rows.length > 0 ? rows : [dim(ifEmpty)] };
}

/** Gives each line a row, and the spare rows to the first lines that need more. A row that is cut stays too wide. */
function spread(lines: readonly string[], width: number, height: number): string[] {
  let spare = Math.max(0, height - lines.length);
  return lines.flatMap((line) => {
    if (spare === 0) return line;
    const rows = wrap(line, width, HEADING_WIDTH);
    const whole = rows.splice(0, Math.min(spare, rows.length - 1));
    spare -= whole.length;
    return [...whole, rows.map((row, i) => (i === 0 ? row : row.trimStart())).join("")];
  });
}

const CONTENTS: Record<Pane, (model: Model, width: number, height: number, now: number) => Content> = {
  steps(model, width, height, now) {
    const { cursor, table } = model;
    const { rows, filter } = table;
    const top = Math.max(cursor - height + 1, Math.min(model.listTop, cursor, rows.length - height), 0);
    model.listTop = top;
    const title = filter ? `Steps with "${clipMiddle(oneLine(filter), 30)}"` : "Steps";
    if (rows.length === 0)
      return { title, rows: [dim(filter ? "No step matches. Esc clears the filter." : "No steps yet.")] };
    return {
      title,
      note: `${cursor + 1} of ${rows.length}`,
      rows: rows.slice(top, top + height).map((row, i) => stepRow(row, width, top + i === cursor, now)),
    };
  },

  details({ selected, focus, pagers }, width, height) {
    const facts = selected?.facts;
    if (facts && focus === "details")
      return paged("Details", pagers.details.show(wholeDetails(facts), width, height), "");
    const rows = spread(facts ? briefDetails(facts) : [], width, height);
    const isCut = rows.length > height || rows.some((row) => widthOf(row) > width);
    return { title: "Details", note: isCut && focus === "steps" ? dim("Tab for more") : undefined, rows };
  },

  output({ selected, step, pagers }, width, height) {
    const output = selected?.output;
    const hasRun = step?.duration !== undefined || step?.state === "FAILED";
    const ifEmpty =
      step?.state === "RUNNING"
        ? "Nothing printed yet."
        : hasRun
          ? "It printed nothing."
          : "It has not run yet.";
    const isOld = output?.lines.length && (step?.state === "PENDING" || step?.state === "QUEUED");
    const page = pagers.output.show(output?.lines ?? [], width, height);
    return paged(isOld ? "Output of its last run" : "Output", page, output ? ifEmpty : "");
  },

  changes({ feed, focus, pagers }, width, height) {
    const ifEmpty = "Save a file, and what it triggers shows here.";
    if (focus === "changes") {
      const lines = feed.map((entry) => feedLine(entry));
      return paged("Changes", pagers.changes.show(lines, width, height), ifEmpty);
    }
    pagers.changes.rewind();
    return paged("Changes", { rows: feed.slice(-height).map((entry) => feedLine(entry, width)) }, ifEmpty);
  },
};

function stepRow({ step }: Row, width: number, isSelected: boolean, now: number): string {
  const status = statusOf(step);
  const { mark, paint } = STATUSES[status];
  const { startedAt, duration, remoteState } = step;
  const past = duration === undefined ? "" : formatDuration(duration);
  const time =
    status === "running"
      ? cyan(formatTimer(now - (startedAt ?? now)).padStart(TIME_WIDTH))
      : dim(past.padStart(TIME_WIDTH));
  const end = ` ${remoteState ? `${cyan(clipMiddle(oneLine(remoteState), Math.floor(width / 3)))}  ` : ""}${time}`;
  const room = width - 3 - STATE_WIDTH - widthOf(end);
  const label = fit(clipMiddle(oneLine(step.label), room), room);
  const row = `${paint(`${mark} ${status}`.padEnd(STATE_WIDTH))} ${status === "failed" ? red(label) : label}${end}`;
  if (!isSelected) return `  ${row}`;
  const bar = inverse(bold(`› ${withoutCodes(row)}`));
  return status === "failed" ? red(bar) : bar;
}
