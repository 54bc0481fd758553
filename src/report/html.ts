// Markup is only ever made by the `html` tag, which escapes all that is put into it.

import { printable } from '../base/printable.ts';
import { inMetric } from './metric.ts';

export class Html {
  readonly markup: string;

  constructor(markup: string) {
    this.markup = markup;
  }
}

export type Content = Html | string | number | undefined | false | readonly Content[];

function markupOf(content: Content): string {
  if (content instanceof Html) return content.markup;
  if (content === undefined || content === false) return '';
  if (typeof content === 'object') return content.map(markupOf).join('');
  return printable(String(content)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function html(literals: TemplateStringsArray, ...contents: Content[]): Html {
  return new Html(String.raw({ raw: literals }, ...contents.map(markupOf)));
}

export function section(title: string, explanation: string, ...contents: Content[]): Html {
  return html`<section><h2>${inMetric(title)}</h2><p>${inMetric(explanation)}</p>${contents}</section>\n`;
}

export function folded(summary: string, content: Content): Html {
  return html`<details><summary>${summary}</summary>${content}</details>`;
}

export interface Column<Row> {
  heading: string;
  cell(row: Row, index: number): string;
  /** Names, as opposed to figures: set to the left, and free to wrap. */
  text?: boolean;
}

export function table<Row>(rows: readonly Row[], columns: readonly Column<Row>[]): Html {
  const kind = ({ text }: Column<Row>): string => (text ? 'text' : 'figure');
  const headings = columns.map(
    (column) => html`<th scope="col" class="${kind(column)}">${inMetric(column.heading)}</th>`,
  );
  const cells = (row: Row, index: number): Html[] =>
    columns.map((column) => html`<td class="${kind(column)}">${column.cell(row, index)}</td>`);
  const body = rows.map((row, index) => html`<tr>${cells(row, index)}</tr>`);
  return html`<div class="table" tabindex="0"><table><thead><tr>${headings}</tr></thead><tbody>${body}</tbody></table></div>`;
}
